import Fastify from 'fastify'
import graphql from 'fastify-graphql-deliver'

const app = Fastify()
app.register(graphql, { schema: 'type Query { hello: String }', query: { hello: 'world' } })
app.ready().then(() => app.graphql.resolve({ query: '{ hello }' })).then(({ data }) => console.log(data?.hello))
