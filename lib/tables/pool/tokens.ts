/** One statement of a text. */
export interface Tokenized {
  readonly text: string
  /** Its words in lower case, and its signs. A quoted name is `"name`, a string is `'`, and comments are left out. */
  readonly tokens: readonly string[]
}

const token = new RegExp(
  [
    /\s+|--[^\n\r]*/,
    /([eE]?'|"|\/\*|\$(?:[A-Za-z_\x80-\uffff][\w\x80-\uffff]*)?\$)/,
    /([A-Za-z_\x80-\uffff][\w$\x80-\uffff]*|\$?\d+|[^])/,
  ]
    .map(({ source }) => source)
    .join('|'),
  'y',
)

/** Where the comment, string or quoted name that `opening` began ends. Comments nest. */
const endOf = (text: string, opening: string, from: number): number => {
  if (opening.startsWith('$')) {
    const at = text.indexOf(opening, from)
    return at < 0 ? text.length : at + opening.length
  }
  const marks = { '/*': /\/\*|\*\//g, '"': /""|"/g, "'": /''|'/g }[opening] ?? /\\[^]|''|'/g
  marks.lastIndex = from
  for (let depth = 1, mark = marks.exec(text); mark !== null; mark = marks.exec(text)) {
    if (mark[0] === '/*') depth++
    else if ((mark[0] === '*/' || mark[0].length === 1) && --depth === 0) return marks.lastIndex
  }
  return text.length
}

/**
 * Splits a text at its semicolons, by PostgreSQL's rules. Confinement does not rest on this being right: each piece is
 * sent in the extended protocol, in which the server refuses more than one statement.
 */
export const tokenize = (text: string): Tokenized[] => {
  const statements: Tokenized[] = []
  let [start, tokens] = [0, [] as string[]]
  const close = (end: number): void => {
    if (tokens.length > 0) statements.push({ text: text.slice(start, end), tokens })
    ;[start, tokens] = [end + 1, []]
  }
  for (let at = 0; at < text.length;) {
    token.lastIndex = at
    const [matched, opening, word] = token.exec(text) as RegExpExecArray
    const next = opening === undefined ? at + matched.length : endOf(text, opening, at + matched.length)
    if (word === ';') close(at)
    else if (word !== undefined) tokens.push(word.toLowerCase())
    else if (opening === '"') tokens.push(text.slice(at, next - 1))
    else if (opening !== undefined && opening !== '/*') tokens.push("'")
    at = next
  }
  close(text.length)
  return statements
}
