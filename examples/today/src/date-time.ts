import { GraphQLError, GraphQLScalarType } from 'graphql'

const ISO_8601 = /^(\d{4}-\d\d-\d\d)T\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)$/

export const DateTime = new GraphQLScalarType({
  name: 'DateTime',
  serialize: (date) => (date as Date).toISOString(),
  parseValue (value) {
    const [text, day] = (typeof value === 'string' && ISO_8601.exec(value)) || []
    const date = new Date(text ?? NaN)
    // Date would read 30 February as a day in March.
    if (Number.isNaN(date.getTime()) || !new Date(day).toISOString().startsWith(day)) {
      throw new GraphQLError(`DateTime expects a time such as "2030-01-31T09:30:00Z", got ${JSON.stringify(value)}.`)
    }
    return date
  }
})
