// CommonJS, because only `require` lets a missing package be caught without top-level await, which would shut out
// applications that load this entry with `require`. Bundlers follow this call too, as they would not `createRequire`.
// eslint-disable-next-line @typescript-eslint/no-require-imports
module.exports = (): unknown => require('@opentelemetry/api')
