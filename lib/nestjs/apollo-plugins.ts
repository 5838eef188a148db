import type { ModulesContainer } from '@nestjs/core'
import { BaseExplorerService, type GqlModuleOptions } from '@nestjs/graphql'
import type { Logger } from '../core/index.js'

/** The metadata that `@Plugin()` of @nestjs/apollo puts on a class. */
const PLUGIN_METADATA = 'graphql:plugin'

/** Nest loads reflect-metadata, which adds this function. */
const { getMetadata } = Reflect as unknown as { getMetadata (key: string, target: object): unknown }

/**
 * Nest's Apollo driver finds `@Plugin()` providers by itself, so no option shows that an application has any. One may
 * hold a limit or a check of rights, which must not vanish unnoticed when the application changes its driver.
 */
export function warnOfApolloPlugins (
  modules: ModulesContainer,
  include: GqlModuleOptions['include'],
  log: Logger
): void {
  const classes = new BaseExplorerService().getModules(modules, include ?? [])
    .flatMap((module) => [...module.providers.values()])
    .map(({ instance }) => (instance as object | null | undefined)?.constructor)
  for (const provider of new Set(classes)) {
    if (typeof provider !== 'function' || !getMetadata(PLUGIN_METADATA, provider)) continue
    log.warn(
      {},
      `The @Plugin() provider ${provider.name} will not run, because DeliverDriver runs no Apollo plugins. `
      + 'Move its work to the option "middleware", "onOperation" or "validationRules".'
    )
  }
}
