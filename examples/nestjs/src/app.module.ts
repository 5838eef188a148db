import { Module } from '@nestjs/common'
import { GraphQLModule } from '@nestjs/graphql'
import type { FastifyRequest } from 'fastify'
import { DeliverDriver, type DeliverDriverConfig } from 'fastify-graphql-deliver/nestjs'
import { createLoaders } from './loaders.js'
import { MessagesResolver } from './messages.resolver.js'
import { MessagesService } from './messages.service.js'

@Module({
  imports: [
    GraphQLModule.forRoot<DeliverDriverConfig>({
      driver: DeliverDriver,
      autoSchemaFile: true,
      history: true,
      // A real application checks a token here.
      context: (request: FastifyRequest, { connectionParams }) => ({
        user: connectionParams?.user ?? request.headers['x-user'],
        loaders: createLoaders()
      }),
      // Loaders that are fresh for each event, and serve all its subscribers.
      eventState: () => ({ loaders: createLoaders() })
    })
  ],
  providers: [MessagesResolver, MessagesService]
})
export class AppModule {}
