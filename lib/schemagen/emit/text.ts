export interface Documented {
  description?: string | null
  deprecationReason?: string | null
}

export function indent (text: string): string {
  return text.replace(/^(?=.)/gm, '  ')
}

/** `head { members }`, with each member on a line of its own. */
export function block (head: string, members: string[], separator = '\n'): string {
  const body = members.length === 0 ? '{}' : `{\n${indent(members.join(separator))}\n}`
  return head ? `${head} ${body}` : body
}

/** `head = A | B;`, on several lines if it is long. */
export function union (head: string, members: string[]): string {
  const line = `${head} = ${members.join(' | ') || 'never'};`
  return line.length <= 100 ? line : `${head} =\n${indent(members.map((member) => `| ${member}`).join('\n'))};`
}

/** The JSDoc for a description and a deprecation, ending in a line break. Empty if there is neither. */
export function jsdoc ({ description, deprecationReason }: Documented): string {
  const lines = description?.trim() ? commentLines(description) : []
  if (deprecationReason != null) {
    const [first, ...rest] = commentLines(deprecationReason)
    lines.push(`@deprecated ${first}`.trimEnd(), ...rest)
  }
  if (lines.length === 0) return ''
  if (lines.length === 1) return `/** ${lines[0]} */\n`
  return `/**\n${lines.map((line) => ` * ${line}`.trimEnd()).join('\n')}\n */\n`
}

/** A user's text as lines of a comment, escaped so that it can't end the comment or become a tag. */
function commentLines (text: string): string[] {
  return text
    .trim()
    .replaceAll('*/', '*\\/')
    // The compiler would act on such words as @ts-expect-error, @internal and @deprecated.
    .replace(/(?<=^|[\s*/{])@/g, '\\@')
    .split(/\r\n|[\n\r\u2028\u2029]/)
    .map((line) => line.replace(/(?!\t)\p{Cc}/gu, ' ').trimEnd())
}

export function templateLiteral (text: string): string {
  return `\`${text.replace(/\\|`|\$\{/g, '\\$&')}\``
}

export function stringLiteral (text: string): string {
  return `'${JSON.stringify(text).slice(1, -1).replaceAll('\'', '\\\'')}'`
}
