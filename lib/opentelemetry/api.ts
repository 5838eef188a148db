import type * as OpenTelemetry from '@opentelemetry/api'
import { UsageError } from '../core/index.js'
import requireApi from './require-api.cjs'

function load (): typeof OpenTelemetry {
  try {
    return (requireApi as () => typeof OpenTelemetry)()
  } catch (cause) {
    if ((cause as { code?: unknown }).code !== 'MODULE_NOT_FOUND') throw cause
    throw new UsageError('FST_GQL_MISSING_DEPENDENCY', 'fastify-graphql-deliver/opentelemetry needs a package that is '
      + 'not installed. Run: npm install @opentelemetry/api', { cause })
  }
}

export const { context, SpanKind, SpanStatusCode, trace } = load()
