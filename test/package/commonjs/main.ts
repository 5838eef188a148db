// A project as Nest's starter long set it up: CommonJS, with the resolution that does not read "exports".
import graphql from 'fastify-graphql-deliver'
import { resuming } from 'fastify-graphql-deliver/client'
import { createService } from 'fastify-graphql-deliver/core'
import { DeliverDriver, type DeliverDriverConfig } from 'fastify-graphql-deliver/nestjs'
import { tracing } from 'fastify-graphql-deliver/opentelemetry'
import { redisBroker } from 'fastify-graphql-deliver/redis'

export const config: DeliverDriverConfig = { driver: DeliverDriver, federation: true, history: true }
// @ts-expect-error -- The types are real, and not `any`.
export const wrong: DeliverDriverConfig = { history: 'yes' }

console.log([graphql, resuming, createService, DeliverDriver, tracing, redisBroker].map((each) => typeof each).join())
