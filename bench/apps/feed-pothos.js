// The feed's schema, built by Pothos on the same resolver functions.
import SchemaBuilder from '@pothos/core'
import { resolvers } from './feed.js'

export { createContext } from './feed.js'

const { Query, FeedConnection, FeedEdge, PageInfo, FeedItem, Post, Photo, Comment, User } = resolvers((third) => third)
const builder = new SchemaBuilder({ defaultFieldNullability: false, defaultInputFieldRequiredness: true })
const objectType = (name, fields) => builder.objectRef(name).implement({ fields })

const order = builder.enumType('Order', { values: ['NEWEST', 'OLDEST'] })
const visibility = builder.enumType('Visibility', { values: ['PUBLIC', 'FRIENDS'] })

const user = objectType('User', (t) => ({
  id: t.exposeID('id'),
  name: t.string({ resolve: User.name }),
  avatar: t.string({ args: { size: t.arg.int() }, resolve: User.avatar }),
  isViewer: t.boolean({ resolve: User.isViewer })
}))

const comment = objectType('Comment', (t) => ({
  id: t.id({ resolve: Comment.id }),
  text: t.exposeString('text'),
  author: t.field({ type: user, resolve: Comment.author })
}))

const post = objectType('Post', (t) => ({
  id: t.id({ resolve: Post.id }),
  title: t.exposeString('title'),
  excerpt: t.string({ args: { length: t.arg.int() }, resolve: Post.excerpt }),
  visibility: t.field({ type: visibility, resolve: Post.visibility }),
  createdAt: t.exposeString('createdAt'),
  likeCount: t.int({ resolve: Post.likeCount }),
  likedByViewer: t.boolean({ resolve: Post.likedByViewer }),
  author: t.field({ type: user, resolve: Post.author }),
  comments: t.field({ type: [comment], args: { first: t.arg.int() }, resolve: Post.comments })
}))

const photo = objectType('Photo', (t) => ({
  id: t.id({ resolve: Photo.id }),
  caption: t.exposeString('caption', { nullable: true }),
  url: t.string({ args: { width: t.arg.int() }, resolve: Photo.url }),
  visibility: t.field({ type: visibility, resolve: Photo.visibility }),
  likedByViewer: t.boolean({ resolve: Photo.likedByViewer }),
  author: t.field({ type: user, resolve: Photo.author })
}))

const item = builder.unionType('FeedItem', { types: [post, photo], resolveType: FeedItem.__resolveType })

const edge = objectType('FeedEdge', (t) => ({
  cursor: t.string({ resolve: FeedEdge.cursor }),
  node: t.field({ type: item, resolve: FeedEdge.node })
}))

const pageInfo = objectType('PageInfo', (t) => ({
  hasNextPage: t.boolean({ resolve: PageInfo.hasNextPage }),
  endCursor: t.string({ nullable: true, resolve: PageInfo.endCursor })
}))

const connection = objectType('FeedConnection', (t) => ({
  edges: t.field({ type: [edge], resolve: FeedConnection.edges }),
  pageInfo: t.field({ type: pageInfo, resolve: FeedConnection.pageInfo })
}))

builder.queryType({
  fields: (t) => ({
    viewer: t.field({ type: user, resolve: Query.viewer }),
    feed: t.field({
      type: connection,
      args: {
        first: t.arg.int(),
        after: t.arg.string({ required: false }),
        order: t.arg({ type: order, required: false, defaultValue: 'NEWEST' })
      },
      resolve: Query.feed
    })
  })
})

export const schema = builder.toSchema()
