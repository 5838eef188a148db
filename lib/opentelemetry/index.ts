// The entry `fastify-graphql-deliver/opentelemetry`. A name that is released here stays for good.
export { tracing, type TracingOptions } from './tracing.js'
