const assert = require('node:assert');
const fs = require('node:fs');
const puppeteer = require('puppeteer-core');

const [admin, service] = process.argv.slice(2);
const call = file => fetch(service, { method: 'POST', headers: { 'content-type': 'text/xml' }, body: fs.readFileSync(file) });

(async () => {
  const args = ['--no-sandbox', '--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1', '--no-proxy-server'];
  const browser = await puppeteer.launch({ executablePath: '/usr/bin/chromium', args, pipe: true });
  try {
    const page = await browser.newPage();
    const problems = [];
    page.on('pageerror', error => problems.push(error.message));
    page.on('request', request => request.url().startsWith(admin) || request.url().startsWith('data:') || problems.push(request.url()));
    page.on('dialog', dialog => dialog.accept());
    const shows = (id, text) => page.waitForFunction((id, text) => document.getElementById(id).textContent.includes(text), {}, id, text);
    const press = async label => {
      for (let tabs = 0; !(await page.evaluate(label => document.activeElement.ariaLabel?.startsWith(label), label)); tabs++) {
        assert(tabs < 100, `the keyboard never reaches ${label}`);
        await page.keyboard.press('Tab');
      }
      await page.keyboard.press('Enter');
      await shows('notice', `Done. ${label}`);
    };

    await page.goto(admin);
    await page.waitForSelector('#token', { visible: true });
    await page.type('#token', 'right\n');
    await shows('entries', 'No entries yet');
    await call('read.xml');
    await call('read.xml');
    await shows('entries', '<img src=x>');
    await shows('trace', '<b>Quote');
    await shows('figures', '50%');
    assert.equal(await page.$('main img, main b'), null);
    await press('Refresh');
    await press('Take offline');
    await call('write.xml');
    await shows('queue', 'order-1');
    await press('Cancel');
    await page.type('#search', 'nothing');
    await shows('entries', 'has these words');

    const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
    const light = await background();
    await page.emulateMediaFeatures([{ name: 'prefers-color-scheme', value: 'dark' }]);
    assert.notEqual(await background(), light);
    await page.setViewport({ width: 360, height: 700 });
    assert(await page.evaluate(() => document.documentElement.scrollWidth <= 360), 'the page is wider than a phone');

    await page.click('nav a[href=advice]');
    await page.waitForSelector('#reads svg');
    await shows('operations', 'too little evidence');
    await shows('reads', 'today: 30 min');
    await shows('advice', 'calls for no change');
    assert(await page.evaluate(() => document.documentElement.scrollWidth <= 360), 'the advice is wider than a phone');
    assert.deepEqual(problems, []);
  } finally {
    await browser.close();
  }
})();
