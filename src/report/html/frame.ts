// The page around a report. It needs no other file, and its policy lets it load none.
import { createHash } from 'node:crypto';
import { html, Markup } from './markup.js';

const STYLE = `
:root { color-scheme: light dark; --ink: #1c2430; --soft: #5d6877; --line: #d9dee6; --paper: #fff; --card: #f5f7fa;
  --good: #1d7a46; --bad: #c62f3b; --warn: #a86400; --info: #2a62c9; }
@media (prefers-color-scheme: dark) { :root { --ink: #e4e8ee; --soft: #9aa5b4; --line: #343c48; --paper: #14181e;
  --card: #1c222b; --good: #58c488; --bad: #ff7b85; --warn: #e8ad4f; --info: #80aaff; } }
* { box-sizing: border-box; }
body { margin: 0 auto; padding: 24px; max-width: 1120px; background: var(--paper); color: var(--ink);
  font: 14px/1.45 system-ui, sans-serif; overflow-wrap: anywhere; }
h1 { font-size: 22px; margin: 0 0 4px; } h2 { font-size: 17px; margin: 28px 0 8px; } h3 { font-size: 14px; margin: 16px 0 6px; }
p { margin: 4px 0; } code, pre { font: 12.5px/1.4 ui-monospace, monospace; white-space: pre-wrap; margin: 0; }
.soft { color: var(--soft); } .good { color: var(--good); } .bad { color: var(--bad); } .warn { color: var(--warn); } .info { color: var(--info); }
details { border: 1px solid var(--line); border-radius: 8px; padding: 8px 14px; margin: 8px 0; }
summary { cursor: pointer; font-weight: 600; }
table { border-collapse: collapse; width: 100%; } th { text-align: left; color: var(--soft); font-weight: 500; }
th, td { padding: 6px 10px 6px 0; border-top: 1px solid var(--line); vertical-align: top; }
td:first-child { width: 2.5em; } td:first-child, .short { white-space: nowrap; } .step { width: 24%; } ul { margin: 2px 0 6px; padding-left: 18px; color: var(--soft); }
.bar { display: flex; gap: 2px; margin: 4px 0; }
.bar > * { flex-basis: 0; min-width: 0; border: 0; border-radius: 4px; padding: 5px 7px; font: inherit; font-size: 12px; text-align: left;
  overflow: hidden; white-space: nowrap; text-overflow: ellipsis; }
.partition { background: var(--card); box-shadow: inset 0 0 0 1px var(--line); } .partition.fat { box-shadow: inset 0 0 0 1px var(--info); }
.cut { color: #fff; cursor: pointer; min-width: 10px; } .cut:hover, .cut[aria-pressed="true"] { outline: 2px solid var(--ink); }
.key { display: inline-block; color: #fff; border-radius: 4px; padding: 1px 8px; margin: 0 4px 4px 0; font-size: 12px; }
.ok0 { background: #2b7f55; } .ok1 { background: #2a6fb0; } .ok2 { background: #167d85; } .ok3 { background: #5a6678; }
.fatal { background: #c62f3b; } .broken { background: #b26200; }
.card { background: var(--card); border-left: 4px solid var(--bad); border-radius: 6px; padding: 8px 14px; margin: 8px 0; }
.card.known { border-color: var(--warn); } .card.fine { border-color: var(--good); }
dl { display: grid; grid-template-columns: max-content 1fr; gap: 2px 14px; margin: 4px 0 0; } dt { color: var(--soft); } dd { margin: 0; }
dd code { background: var(--paper); border-radius: 4px; padding: 1px 4px; }
.bar.disk { flex-wrap: wrap; } .bar > .partition { flex-basis: auto; }
@media (max-width: 640px) {
  body { padding: 14px; font-size: 15px; } h1 { font-size: 19px; } details, .card { padding: 8px 10px; }
  dl { display: block; } dt { margin-top: 6px; font-size: 13px; }
  table, tbody { display: block; } tr:has(th) { display: none; }
  tr { display: flex; flex-wrap: wrap; gap: 2px 14px; border-top: 1px solid var(--line); padding: 8px 0; }
  td { border: 0; padding: 0; } td:first-child { width: 1.4em; } td:empty { display: none; }
  .step { width: calc(100% - 1.4em - 15px); } .step code { font-weight: 600; } .wide { width: 100%; }
  td[data-label]::before { content: attr(data-label) ' '; color: var(--soft); }
  .bar { flex-wrap: wrap; } .bar > .cut { flex-basis: auto; min-height: 34px; }
}
`;

const SCRIPT = `
document.addEventListener('click', ({ target }) => {
  const cut = target.closest('.cut');
  if (!cut) return;
  const open = cut.getAttribute('aria-pressed') !== 'true';
  for (const other of cut.parentNode.children) {
    other.setAttribute('aria-pressed', String(open && other === cut));
    document.getElementById(other.getAttribute('aria-controls')).hidden = !(open && other === cut);
  }
});
`;

export function frame(title: string, body: Markup): string {
  const policy = `default-src 'none'; style-src 'unsafe-inline'; script-src 'sha256-${createHash('sha256').update(SCRIPT).digest('base64')}'`;
  return html`<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>${title}</title>
<style>${new Markup(STYLE)}</style>
</head>
<body>
<h1>${title}</h1>
${body}
<script>${new Markup(SCRIPT)}</script>
</body>
</html>
`.text;
}
