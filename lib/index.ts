export * from './core/public.js'
export { fastifyGraphqlDeliver as default, fastifyGraphqlDeliver } from './plugin/index.js'
export type { PluginOptions, StateContext } from './plugin/options.js'
