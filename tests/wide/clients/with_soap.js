// Calls getRate twice, and prints each answer with its Cache-Status.
const soap = require("soap");

/**
 * @param {string} wsdl
 * @param {string} code
 * @returns {Promise<void>}
 */
async function main(wsdl, code) {
  const client = await soap.createClientAsync(wsdl);
  for (let call = 0; call < 2; call++) {
    const [answer] = await client.getRateAsync({ code });
    console.log(`${answer.return}: ${client.lastResponseHeaders["cache-status"]}`);
  }
}

main(process.argv[2], process.argv[3]);
