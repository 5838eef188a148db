// An ordinary Pothos schema. Nothing here knows which server runs it.
import SchemaBuilder from '@pothos/core'
import ScopeAuthPlugin from '@pothos/plugin-scope-auth'
import { GraphQLError } from 'graphql'
import type { Context } from './context.js'
import { db, type Post, type User } from './db.js'

const builder = new SchemaBuilder<{ Context: Context, AuthScopes: { signedIn: boolean, moderator: boolean } }>({
  plugins: [ScopeAuthPlugin],
  scopeAuth: {
    authScopes: ({ user }) => ({ signedIn: !!user, moderator: user?.role === 'moderator' }),
    unauthorizedError: () => new GraphQLError('Not allowed', { extensions: { code: 'FORBIDDEN' } })
  }
})

const UserType = builder.objectRef<User>('User').implement({
  fields: (t) => ({
    name: t.exposeString('name'),
    followedByMe: t.boolean({
      resolve: (author, _args, { user, loaders }) =>
        user ? loaders.follows.load({ followerId: user.id, authorId: author.id }) : false
    })
  })
})

const PostType = builder.objectRef<Post>('Post').implement({
  fields: (t) => ({
    id: t.exposeID('id'),
    text: t.exposeString('text'),
    author: t.field({ type: UserType, resolve: (post, _args, { loaders }) => loaders.user.load(post.authorId) }),
    spamScore: t.exposeInt('spamScore', { authScopes: { moderator: true } })
  })
})

builder.queryType({
  fields: (t) => ({
    posts: t.field({ type: [PostType], resolve: () => db.allPosts() })
  })
})

builder.mutationType({
  fields: (t) => ({
    post: t.field({
      type: PostType,
      args: { text: t.arg.string({ required: true }) },
      authScopes: { signedIn: true },
      async resolve (_root, { text }, { user, pubsub }) {
        const post = await db.insertPost(user!.id, text)
        await pubsub.publish('POSTED', post)
        return post
      }
    })
  })
})

builder.subscriptionType({
  fields: (t) => ({
    posted: t.field({
      type: PostType,
      subscribe: (_root, _args, { pubsub }) => pubsub.asyncIterableIterator<Post>('POSTED'),
      resolve: (post) => post
    })
  })
})

export const schema = builder.toSchema()
