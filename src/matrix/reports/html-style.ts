// Mismatches are the only solid cells, so they stand out in grey too.
export const STYLE = `
:root {
  color-scheme: light dark;
  font:
    14px/1.45 system-ui,
    sans-serif;
  --paper: #fff;
  --ink: #1b2230;
  --faint: #5b6577;
  --line: #dfe3ea;
  --rule: #aab2c0;
  --panel: #f4f6f9;
  --yes: #d7e8fb;
  --yes-ink: #3a6fb0;
  --unsure: #ffe9a8;
  --flag: #fbd9d7;
  --access: #b3141c;
  --denial: #55309a;
}
@media (prefers-color-scheme: dark) {
  :root {
    --paper: #14181f;
    --ink: #e6eaf1;
    --faint: #9aa5b6;
    --line: #272e3a;
    --rule: #4a5466;
    --panel: #1d232d;
    --yes: #1b3350;
    --yes-ink: #6ea3e0;
    --unsure: #5c4708;
    --flag: #58231f;
    --access: #ff8d85;
    --denial: #c9aeff;
  }
}
* {
  box-sizing: border-box;
  print-color-adjust: exact;
}
body {
  margin: 0;
  padding: 1rem 1.25rem;
  background: var(--paper);
  color: var(--ink);
}
h1 {
  margin: 0 0 0.25rem;
  font-size: 1.4rem;
}
h2 {
  margin: 0 0 0.5rem;
  font-size: 1.05rem;
}
p {
  margin: 0;
  color: var(--faint);
  overflow-wrap: anywhere;
}
.result {
  margin-left: 0.5rem;
  padding: 0.15rem 0.6rem;
  border-radius: 1rem;
  font-size: 0.9rem;
  vertical-align: 2px;
}
.result.allowed {
  color: var(--ink);
}
main {
  display: flex;
  flex-wrap: wrap;
  gap: 1.25rem;
  margin-top: 0.75rem;
}
main > * {
  max-height: max(20rem, 100vh - 7.75rem);
}
.map {
  flex: 0 1 auto;
  min-width: 0;
  display: flex;
  flex-direction: column;
  align-items: start;
  gap: 0.5rem;
}
.tools {
  display: flex;
  flex-wrap: wrap;
  align-items: center;
  gap: 0.25rem 1rem;
  font-size: 0.9rem;
}
label {
  display: flex;
  align-items: center;
  gap: 0.25rem;
}
i {
  display: inline-block;
  width: 18px;
  border: 1px solid var(--line);
  font:
    12px/16px system-ui,
    sans-serif;
  text-align: center;
}
.scroll {
  max-width: 100%;
  overflow: auto;
  border: 1px solid var(--rule);
  border-radius: 4px;
}
table {
  border-collapse: separate;
  border-spacing: 0;
  font-size: 12px;
  line-height: 16px;
}
th,
td {
  padding: 0;
  border: solid var(--line);
  border-width: 0 1px 1px 0;
}
tr > :nth-child(5n + 1) {
  border-right-color: var(--rule);
}
tbody tr:nth-child(5n) > *,
thead th {
  border-bottom-color: var(--rule);
}
th {
  position: sticky;
  background: var(--paper);
  font-weight: 400;
  text-align: left;
}
/* Labels wrap and are never cut, since any part may be all that tells two of them apart. */
th span {
  display: block;
  overflow-wrap: anywhere;
}
thead th {
  top: 0;
  z-index: 2;
  padding: 6px 0;
  vertical-align: bottom;
}
thead th:first-child {
  left: 0;
  z-index: 3;
  padding: 6px 8px;
  color: var(--faint);
}
thead span {
  height: max-content;
  max-height: 14rem;
  margin: auto;
  writing-mode: vertical-rl;
  rotate: 180deg;
}
tbody th {
  left: 0;
  z-index: 1;
  padding: 0 8px;
  font-family: ui-monospace, monospace;
  font-size: 11px;
}
tbody th div {
  display: flex;
  justify-content: space-between;
  gap: 0.5rem;
}
tbody th span {
  width: max-content;
  max-width: min(26rem, 40vw);
}
th small {
  white-space: nowrap;
  color: var(--faint);
  font:
    italic 10px/16px system-ui,
    sans-serif;
}
th.mismatched {
  background: var(--flag);
  font-weight: 700;
}
tbody tr:hover th {
  background: var(--line);
}
td {
  min-width: 17px;
  text-align: center;
  cursor: default;
}
td:hover {
  outline: 2px solid var(--ink);
  outline-offset: -2px;
}
td a {
  display: block;
  color: inherit;
  text-decoration: none;
}
.allowed {
  background: var(--yes);
  color: var(--yes-ink);
}
.denied,
.route-forbids {
  color: var(--faint);
}
.inconclusive {
  background: var(--unsure);
  color: var(--ink);
  font-weight: 700;
}
.unexpected-access {
  background: var(--access);
  color: var(--paper);
  font-weight: 900;
}
.unexpected-denial {
  background: var(--denial);
  color: var(--paper);
  font-weight: 900;
}
td.allowed {
  font-size: 9px;
}
.map:has(#failing:checked) .passes {
  display: none;
}
aside {
  flex: 1 1 19rem;
  overflow: auto;
  font-size: 13px;
}
ul {
  margin: 0 0 1rem;
  padding: 0;
  list-style: none;
}
li {
  margin-bottom: 0.5rem;
  padding: 0.5rem 0.6rem;
  border: 1px solid var(--line);
  border-radius: 4px;
  overflow-wrap: anywhere;
}
li:target {
  outline: 2px solid var(--ink);
  outline-offset: -2px;
}
summary {
  margin-top: 0.35rem;
  color: var(--faint);
  cursor: pointer;
}
details b {
  display: block;
  margin-top: 0.5rem;
}
pre {
  margin: 0.35rem 0 0;
  padding: 0.35rem;
  background: var(--panel);
  font-size: 11px;
  white-space: pre-wrap;
  user-select: all;
}
@media print {
  main > * {
    max-height: none;
  }
  .scroll {
    overflow: visible;
  }
  th {
    position: static;
  }
  label {
    display: none;
  }
}
`
