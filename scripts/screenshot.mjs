// Takes the README's picture of an explore report. Needs chromium on the PATH.
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath, pathToFileURL } from 'node:url';
import { chromium } from 'playwright-core';

const at = (path) => fileURLToPath(new URL(`../${path}`, import.meta.url));
const folder = mkdtempSync(join(tmpdir(), 'ebgsim-'));
const report = join(folder, 'report.html');
spawnSync(process.execPath, [at('dist/cli/main.js'), 'explore', 'isar-cip-core', '--html', report]);

const executablePath = execFileSync('which', ['chromium']).toString().trim();
const browser = await chromium.launch({ executablePath, args: ['--disable-background-networking'] });
const page = await browser.newPage({ viewport: { width: 1100, height: 900 } });
await page.goto(pathToFileURL(report).href);
await page.locator('.cut', { hasText: '538-1050' }).click();
await page.evaluate('scrollTo(0, 0)');
await page.screenshot({ path: at('docs/explore-report.png') });
await browser.close();
rmSync(folder, { recursive: true });
