import { File } from 'node:buffer'
import { GraphQLError, GraphQLScalarType } from 'graphql'
import { describe } from '../../core/index.js'
import { type FileUpload, UploadedFile } from './file-upload.js'

const ADVICE = 'Send the file in a multipart request, and pass it as a variable.'

/**
 * The scalar `Upload`. It gives a resolver a `FileUpload`, and refuses any value that is not a file. The plugin takes
 * files only with the option `uploads`.
 *
 * @example
 * app.register(graphql, {
 *   schema: 'scalar Upload  type Query { hello: String }  type Mutation { read(file: Upload!): String! }',
 *   resolvers: { Upload: GraphQLUpload },
 *   mutation: { read: ({ file }) => file.text() },
 *   uploads: true
 * })
 */
export const GraphQLUpload = new GraphQLScalarType<FileUpload, never>({
  name: 'Upload',
  description: 'A file, sent by the GraphQL multipart request specification.',
  parseValue (value) {
    if (value instanceof UploadedFile) return value
    if (!(value instanceof File)) throw new GraphQLError(`Upload expects a file, got ${describe(value)}. ${ADVICE}`)
    // A caller in the same process, such as a test, passes a plain `File`.
    return new UploadedFile({ bytes: value, filename: value.name, mimetype: value.type, encoding: '7bit' })
  },
  parseLiteral (node) {
    throw new GraphQLError(`An Upload cannot be written in the document. ${ADVICE}`, { nodes: node })
  },
  serialize () {
    throw new GraphQLError('Upload is for input only, and cannot be the type of a result.')
  }
})
