export const OURS = 'deliver'
/** Another build of this package, which `--against` names. */
export const OTHER_BUILD = 'other-build'
/** Fastify with no GraphQL. */
export const FLOOR = 'floor'
/** @n1ru4l/in-memory-live-query-store on graphql-ws. */
export const LIVE_STORE = 'live-store'

export const peerNames = {
  mercurius: 'Mercurius',
  yoga: 'Yoga',
  apollo: 'Apollo',
  'graphql-ws': 'graphql-ws',
  'graphql-sse': 'graphql-sse',
  [LIVE_STORE]: 'n1ru4l'
}

export const serverNames = { [OURS]: 'This server', ...peerNames, [FLOOR]: 'Floor' }

/** Who speaks each transport. */
export const serversOn = {
  http: [OURS, 'mercurius', 'yoga', 'apollo', FLOOR],
  ws: [OURS, 'mercurius', 'yoga', 'apollo', 'graphql-ws', FLOOR],
  sse: [OURS, 'yoga', 'graphql-sse', FLOOR]
}
