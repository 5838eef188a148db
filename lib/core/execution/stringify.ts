// The fast path of `JSON.stringify` for a result's data. A hot selection knows its keys and its scalars, so a function
// of its own joins ready text where the general one would look at each key and value. That halves the time.
import { generate, literal } from './generate.js'
import type { FieldPlan, Selection, Shape } from './plan.js'

export type SelectionWriter = (object: object) => string

// eslint-disable-next-line no-control-regex -- These are what JSON escapes.
const ESCAPED = /[\x00-\x1f"\\\ud800-\udfff]/
/** Up to this length a loop is quicker than a regular expression. */
const SHORT = 32

/** Joined text takes several times its length until it is used, so past this many values the rest goes the plain way. */
const JOINED_VALUES = 100_000
let room = 0

/** A string as it stands between JSON's quotes. */
function escape (text: string): string {
  if (text.length >= SHORT) return ESCAPED.test(text) ? JSON.stringify(text).slice(1, -1) : text
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at)
    if (code < 0x20 || code === 0x22 || code === 0x5c || code >= 0xd800) return JSON.stringify(text).slice(1, -1)
  }
  return text
}

function writeValue (field: FieldPlan, shape: Shape, value: unknown): string {
  if (value === null) return 'null'
  if (shape.kind === 'object') return writeObject(field.onlySelection, value as object)
  const { item } = shape
  // Scalars gain nothing, and an abstract type's data does not say which selection made it.
  if (item === undefined || item.kind === 'leaf' || item.kind === 'abstract') return JSON.stringify(value) ?? 'null'

  const list = value as unknown[]
  if (list.length === 0) return '[]'
  room -= list.length * (1 + (field.onlySelection?.fields.length ?? 0))
  if (room < 0) return JSON.stringify(list)
  let text = '[' + writeValue(field, item, list[0])
  for (let index = 1; index < list.length; index++) text += ',' + writeValue(field, item, list[index])
  return text + ']'
}

function compileWriter ({ fields }: Selection): SelectionWriter {
  // Fixed text that follows a value is held back, so that it joins the next key as one piece.
  let fixed = '{'
  const terms = fields.map(({ key, shape: { scalar, nonNull } }, at) => {
    const isText = scalar === 'String' || scalar === 'ID'
    const quote = isText && nonNull ? '"' : ''
    const before = literal(`${fixed}${at === 0 ? '' : ','}${JSON.stringify(key)}:${quote}`)
    const value = `object[${literal(key)}]`
    fixed = quote
    if (scalar === undefined) return `${before} + writeValue(fields[${at}], fields[${at}].shape, ${value})`
    if (!isText) return `${before} + ${value}`
    return nonNull ? `${before} + escape(${value})` : `${before} + (${value} === null ? "null" : '"' + escape(${value}) + '"')`
  })
  return generate(`return function writeSelection (object) { return ${[...terms, literal(`${fixed}}`)].join(' + ')} }`, { escape, writeValue, fields })
}

function writeObject (selection: Selection | undefined, object: object): string {
  if (selection?.compiled === undefined) return JSON.stringify(object)
  return (selection.writer ??= compileWriter(selection))(object)
}

/** Gives what `JSON.stringify` gives, for data that running `root` made. */
export function stringify (root: Selection, data: object): string {
  room = JOINED_VALUES
  return writeObject(root, data)
}
