// The fast path of `JSON.stringify` for a result's data. `JSON.stringify` has to inspect and escape every key, and
// find out the type of every value. A compiled selection knows its keys and its scalars' types in advance, so a
// generated function writes the keys as fixed bytes, and each value with the function for its type.
import { generate, literal } from './generate.js'
import { collect, putByte, putInteger, putJSON, putPlain, putString, room, SHORT, view } from './json-buffer.js'
import type { FieldPlan, Selection, Shape } from './plan.js'

export type SelectionWriter = (object: object, at: number) => number

const [OPEN, COMMA, CLOSE] = Buffer.from('[,]')

/** The function that writes each standard scalar. */
const PUT: Readonly<Record<string, string>> = {
  String: 'putString', ID: 'putString', Int: 'putInteger', Float: 'putPlain', Boolean: 'putPlain'
}

function putValue (field: FieldPlan, { kind, item }: Shape, value: unknown, start: number): number {
  if (value === null) return putPlain(null, start)
  if (typeof value === 'string') return putString(value, start)
  if (kind === 'object' || kind === 'abstract') {
    return putObject(field.selectionOf(value as Record<string, unknown>), value as object, start)
  }
  // A list of scalars gains nothing.
  if (item === undefined || item.kind === 'leaf') return putJSON(JSON.stringify(value) ?? 'null', start)

  const list = value as unknown[]
  let at = putByte(OPEN, start)
  for (let index = 0; index < list.length; index++) {
    at = room(putValue(field, item, list[index], room(index === 0 ? at : putByte(COMMA, at))))
  }
  return putByte(CLOSE, at)
}

/** Statements that write fixed ASCII text, four bytes at a time. What they write past its end is overwritten later. */
function fixedCode (text: string): string {
  if (text.length > SHORT) return `at = putJSON(${literal(text)}, at)`
  const padded = Buffer.from(`${text}   `)
  let code = 'at = room(at)\n'
  for (let offset = 0; offset < text.length; offset += 4) {
    code += `view.setInt32(at + ${offset}, ${padded.readInt32LE(offset)}, true)\n`
  }
  return `${code}at += ${text.length}`
}

/** An expression that writes `value`, the value of the field at `index`. */
function valueCode ({ shape: { scalar } }: FieldPlan, index: number): string {
  if (scalar === undefined) return `putValue(fields[${index}], fields[${index}].shape, value, at)`
  return `value === null ? putPlain(null, at) : ${PUT[scalar]}(value, at)`
}

function compileWriter ({ fields, type }: Selection): SelectionWriter {
  const statements: string[] = []
  let fixed = '{'
  for (const [index, field] of fields.entries()) {
    fixed += `${index === 0 ? '' : ','}"${field.key}":`
    if (field.origin === 'typename') {
      fixed += `"${type.name}"`
      continue
    }
    statements.push(fixedCode(fixed), `value = object[${literal(field.key)}]`, `at = ${valueCode(field, index)}`)
    fixed = ''
  }
  return generate(`
    return function writeSelection (object, at) {
      let value
      ${statements.join('\n')}
      ${fixedCode(`${fixed}}`)}
      return at
    }`, { fields, putInteger, putJSON, putPlain, putString, putValue, room, view })
}

function putObject (selection: Selection | undefined, object: object, at: number): number {
  if (selection?.compiled === undefined) return putJSON(JSON.stringify(object), at)
  return (selection.writer ??= compileWriter(selection))(object, at)
}

/** Gives what `JSON.stringify` gives, for data that running `root` made. */
export function stringify (root: Selection, data: object): string {
  return root.compiled === undefined ? JSON.stringify(data) : collect((at) => putObject(root, data, at))
}
