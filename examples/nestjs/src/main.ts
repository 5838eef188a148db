import 'reflect-metadata'
import { NestFactory } from '@nestjs/core'
import { FastifyAdapter } from '@nestjs/platform-fastify'
import { AppModule } from './app.module.js'

const app = await NestFactory.create(AppModule, new FastifyAdapter(), { logger: ['warn', 'error'] })
app.enableShutdownHooks()
await app.listen(process.env.PORT ?? 3000, process.env.HOST || 'localhost')
console.log(`GraphQL is at ${await app.getUrl()}/graphql`)
