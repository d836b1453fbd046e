// Only DER and PKCS #12 need these libraries, and both are read synchronously. This file is
// CommonJS for the sake of `require`: `createRequire` needs `import.meta`, which Jest cannot load.
/* eslint-disable @typescript-eslint/no-require-imports -- An import would always load them. */
import type * as Asn1js from 'asn1js'
import type * as Forge from 'node-forge'

export declare const loadAsn1js: () => typeof Asn1js
export declare const loadForge: () => typeof Forge

const requireAsn1js = (): unknown => require('asn1js')
const requireForge = (): unknown => require('node-forge')

// TypeScript allows no named import from `export =`, so the exports are declared and then assigned.
module.exports = { loadAsn1js: requireAsn1js, loadForge: requireForge }
