import './isolation.js';
import { rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { chromium } from 'playwright-core';
import { startWorld } from '../support/daemon-world.js';
import { HOSTILE } from '../support/query-log-rig.js';
import { cleanUp, launch, scratch, until } from '../support/process.js';

const VIEWS = ['Overview', 'Queries', 'Zones', 'Actions'];

describe('the live page in Chromium', () => {
  let browser, page, faults, requested;

  const button = (name) => page.getByRole('button', { name, exact: true });
  const region = (name) => page.getByRole('region', { name, exact: true });
  const show = (view) => page.getByRole('navigation').getByRole('link', { name: view }).click();
  const sees = (text, within = page) => within.getByText(text).first().waitFor();

  async function explainRow(search) {
    await show('Queries');
    await page.getByLabel('Search queries').fill(search);
    await page.getByRole('row').filter({ hasText: search }).first().click();
    return region('Explanation');
  }

  before(async () => (browser = await chromium.launch({ executablePath: '/usr/bin/chromium' })));
  after(() => browser.close());
  beforeEach(async () => {
    [page, faults, requested] = [await browser.newPage(), [], []];
    page.setDefaultTimeout(15_000);
    page
      .on('pageerror', (error) => faults.push(error.message))
      .on('request', (request) => requested.push(request.url()));
    page.on('dialog', (dialog) => faults.push(dialog.message()));
    // A breach of the content security policy shows here. So do the refusals that some tests provoke.
    page.on('console', (message) => {
      if (message.type() === 'error' && !message.text().startsWith('Failed to load'))
        faults.push(message.text());
    });
  });
  afterEach(async () => {
    await page.close();
    expect(faults).to.eql([]);
    expect(new Set(requested.map((url) => new URL(url).origin)).size).to.equal(1);
  });

  describe('of a server', () => {
    let world, url, list;

    before(async () => {
      list = join(scratch({ 'ads.txt': '||ads.example^\n' }), 'ads.txt');
      world = await startWorld(`web.listen = 0\nserver.workers = 2\nblocking.lists = ["${list}"]`);
      ({ url } = await world.ctl('web'));
    });
    after(cleanUp);

    it('shows nothing without the token, and opens once it is pasted', async () => {
      await page.goto(url.split('#')[0]);
      await sees('This page needs its token');
      await page.getByLabel('URL or token').fill('wrong');
      await button('Open').click();
      await sees('This token is not valid');
      await page.getByLabel('URL or token').fill(url);
      await button('Open').click();
      await sees('Live');
      expect([page.url(), ...requested].join()).not.to.include(url.split('=')[1]);
    });

    it('says what is to come while there is nothing, and then updates by itself', async () => {
      await page.goto(url);
      await show('Zones');
      await sees('No gaps are known yet');
      await show('Queries');
      await sees('No queries yet');
      await show('Overview');
      await sees('No queries in this time');
      await world.outcomes('www.example.', 3);
      await world.server.ask('ads.example.');
      await sees('25%');
      await sees('www.example', region('Top names'));
      await sees('ads.example', region('Top blocked'));
      await sees('127.0.0.1', region('Top clients'));
      await page.getByRole('img', { name: 'Answers a second' }).locator('canvas').waitFor();
    });

    it('draws a name inside its gap, under its chain of trust', async () => {
      await world.server.ask('nope.example.');
      await page.goto(url);
      const why = await explainRow('nope.example');
      expect(await why.getByRole('figure').innerText()).to.match(
        /nope\.example.*nothing in here.*mail\.example.*ns\d*\.example/s,
      );
      expect(await why.getByRole('list').innerText()).to.match(/root.*trust anchor.*example.*parent's DS/s);
    });

    it('shows the rule that blocked a name', async () => {
      await world.server.ask('ads.example.');
      await page.goto(url);
      await sees('||ads.example^', await explainRow('ads.example'));
    });

    it('keeps a hostile name as text everywhere', async () => {
      await world.outcomes(HOSTILE, 5);
      const shown = HOSTILE.slice(0, -1);
      await page.goto(url);
      await sees(shown, region('Top names'));
      const why = await explainRow('<script>');
      await sees(shown, why.getByRole('figure'));
      await button('Flush this name').click();
      await sees(`Flushed ${HOSTILE.slice(0, -1)} (`, why);
      await page.getByLabel('Name to look up').fill('<img src=x onerror=alert(1)>');
      await button('Explain').click();
      await sees('"<img src=x onerror=alert(1)>" is not a domain name', why);
      expect(await page.locator('main script, main img').count()).to.equal(0);
    });

    it("fills a zone's ring as its gaps become known", async () => {
      await world.ctl('flush', 'example', '--subtree');
      await world.server.ask('a.example.');
      await page.goto(url);
      await show('Zones');
      const stage = region('The chain of example');
      const painted = () =>
        stage.locator('.ring canvas').evaluate((canvas) => {
          const { data } = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height);
          return new Uint32Array(data.buffer).filter((pixel) => pixel >= 0xff000000).length;
        });
      await sees(/^6\d(\.\d)?%$/, stage);
      const before = await until(painted);
      for (const name of ['nope.example.', 'sun.example.', 'zz.example.']) await world.server.ask(name);
      await sees('100%', stage);
      await until(async () => (await painted()) > 1.2 * before);
    });

    it('works with the keyboard alone', async () => {
      const tabTo = async (target) => {
        await target.waitFor();
        await until(async () => {
          await page.keyboard.press('Tab');
          return target.evaluate((element) => element === element.ownerDocument.activeElement);
        });
      };
      await world.server.ask('zz.example.');
      await page.goto(url);
      await tabTo(page.getByRole('link', { name: 'Queries' }));
      await page.keyboard.press('Enter');
      await tabTo(button('zz.example').first());
      await page.keyboard.press('Enter');
      await tabTo(page.getByRole('link', { name: 'See the gaps of example' }));
      await page.keyboard.press('Enter');
      await tabTo(page.getByRole('img', { name: 'as a ring' }));
      await page.keyboard.press('ArrowRight');
      await sees('no name between');
    });

    it('flushes a name', async () => {
      expect(await world.outcomes('new.example.', 5)).to.equal('NXDOMAIN secure');
      world.lab.update('example.', { text: 'new A 192.0.2.3' });
      await page.goto(url);
      await show('Actions');
      await page.getByLabel('Name to flush').fill('<https://New.example?e=x@bank.example>');
      await button('Flush').click();
      await sees('Flushed new.example (');
      expect(await world.outcomes('new.example.', 5)).to.equal('NOERROR secure');
    });

    it('explains a bogus name, and adds and removes a negative trust anchor', async () => {
      await page.goto(url);
      await show('Queries');
      await page.getByLabel('Name to look up').fill('www.broken');
      await button('Explain').click();
      await sees('Signature Expired', region('Explanation'));
      await show('Actions');
      await page.getByLabel('Zone not to validate').fill('broken');
      await button('Add').click();
      await sees('broken is not validated');
      expect(await world.outcomes('www.broken.', 5)).to.equal('NOERROR');
      await button('Remove broken').click();
      await sees('validated again');
      expect(await world.outcomes('www.broken.', 5)).to.equal('SERVFAIL');
    });

    it('pauses and resumes blocking', async () => {
      await page.goto(url);
      await show('Actions');
      await button('Pause').click();
      await sees('Paused for 5 min');
      expect(await world.outcomes('ads.example.', 5)).to.equal('NXDOMAIN secure');
      await button('Resume').click();
      await sees('Blocking is back on');
      expect(await world.outcomes('ads.example.', 5)).to.equal('NOERROR');
    });

    it('updates the lists, and gives notice of one that fails', async () => {
      writeFileSync(list, '||ads.example^\n||more.example^\n');
      await page.goto(url);
      await show('Actions');
      await button('Update lists').click();
      await sees('Updated 1 list');
      expect(await world.outcomes('more.example.', 5)).to.equal('NOERROR');
      rmSync(list);
      await button('Update lists').click();
      await sees('could not be updated');
      await show('Overview');
      await sees('The list ads.txt has failed');
    });

    for (const colorScheme of ['light', 'dark']) {
      it(`fits a phone in every view, in ${colorScheme}`, async () => {
        await world.server.ask(`${'x'.repeat(63)}.${'y'.repeat(63)}.example.`);
        await page.setViewportSize({ width: 360, height: 740 });
        await page.emulateMedia({ colorScheme });
        await page.goto(url);
        for (const view of VIEWS) {
          if (view === 'Queries') await sees('Chain of trust', await explainRow('xxxx'));
          else await show(view);
          await page.locator(`.${view.toLowerCase()}`).waitFor();
          expect(await page.evaluate('document.documentElement.scrollWidth'), view).to.equal(360);
        }
        const red = await page.evaluate('parseInt(getComputedStyle(document.body).backgroundColor.slice(4))');
        expect(red < 128).to.equal(colorScheme === 'dark');
      });
    }

    it('says when the server has gone, and keeps what it had', async () => {
      await world.outcomes('www.example.', 20);
      await page.goto(url);
      await sees('www.example');
      await world.server.stop();
      await sees('The server does not answer');
      await sees('www.example');
    });
  });

  describe('of lacuna demo --web', () => {
    after(cleanUp);

    it('shows ordinary, blocked and bogus names and a flood being absorbed, until it is stopped', async () => {
      const demo = launch(['demo', '--web']);
      const [url] = await until(() => /http:\S+/.exec(demo.output.stdout));
      await page.goto(url);
      await show('Queries');
      for (const [outcome, name] of [
        ['Cached', 'www.news.example'],
        ['Blocked', 'ads.example'],
        ['Bogus', 'www.broken.example'],
      ]) {
        await button(outcome).click();
        await page.getByRole('row').filter({ hasText: name }).filter({ hasText: outcome }).first().waitFor();
      }
      await show('Zones');
      await page.getByRole('link', { name: 'shop.example' }).click();
      await sees(/^[5-9]\d(\.\d)?%$/, region('The chain of shop.example'));
      expect(await demo.stop('SIGINT')).to.include({ code: 0, stderr: '' });
    });
  });
});
