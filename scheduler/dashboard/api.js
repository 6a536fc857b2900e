// Asks the admin API, with the token if one is needed.

const [login, token] = ['login', 'token'].map(id => document.getElementById(id));

/** @param {string} path @param {string} method @returns {Promise<any>} */
export async function api(path, method = 'GET') {
  const known = sessionStorage.getItem('token');
  const response = await fetch(`api/${path}`, { method, headers: known ? { Authorization: `Bearer ${known}` } : {} });
  login.hidden = response.status !== 401;
  const body = await response.json();
  if (!response.ok) throw new Error(login.hidden ? body.error : 'a valid admin token is needed');
  return body;
}

/** @param {() => void} askAgain @returns {void} */
export function onLogin(askAgain) {
  login.addEventListener('submit', event => {
    event.preventDefault();
    sessionStorage.setItem('token', token.value);
    askAgain();
  });
}
