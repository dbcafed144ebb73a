// Reads just enough of the application's SQL to find the statements that begin or end a transaction or a savepoint.

/** How a database quotes and comments, and when two names are the same. */
export interface Syntax {
  /** Matches a quoted text or name, or else one word or other character. It is sticky. */
  readonly token: RegExp
  readonly nestsComments: boolean
  /** Whether a statement, given as its tokens in lower case, opens a body whose statements an `end` closes. */
  opensBody(words: string): boolean
  /** The name that a token stands for, in a form that compares as the database compares it. */
  nameOf(token: string): string | undefined
}

export type Control =
  | { readonly kind: 'begin' | 'commit' | 'rollback' }
  | { readonly kind: 'savepoint' | 'release' | 'rollback to'; readonly name: string }
  | { readonly kind: 'refused'; readonly reason: string }

/** Databases fold only these letters. */
export const lowerAscii = (text: string): string => text.replace(/[A-Z]+/g, (letters) => letters.toLowerCase())

const endOfComment = (text: string, start: number, nests: boolean): number => {
  const marks = nests ? /\/\*|\*\//g : /\*\//g
  marks.lastIndex = start + 2
  for (let depth = 1; depth > 0;) {
    const mark = marks.exec(text)
    if (mark === null) return text.length
    depth += mark[0] === '/*' ? 1 : -1
  }
  return marks.lastIndex
}

/** Each token with the place where it ends. Comments are left out. */
export function* tokensOf(text: string, { token, nestsComments }: Syntax): Generator<[token: string, end: number]> {
  for (let at = 0; at < text.length;) {
    if (text.startsWith('/*', at)) {
      at = endOfComment(text, at, nestsComments)
      continue
    }
    token.lastIndex = at
    const found = token.exec(text)?.[0] ?? text.slice(at)
    at += found.length
    if (found.trim() !== '' && !found.startsWith('--')) yield [found, at]
  }
}

const noOptions: Control = {
  kind: 'refused',
  reason:
    'A transaction inside store.transaction is a savepoint, so it cannot have an isolation level or be read-only. Leave that option out.',
}

const notUnderstood: Control = {
  kind: 'refused',
  reason:
    'A statement inside store.transaction must not begin or end a transaction in this form. Use a plain begin, commit, rollback, savepoint, release or rollback to.',
}

export const mustStandAlone: Control = {
  kind: 'refused',
  reason: 'A statement that begins or ends a transaction or a savepoint must stand alone here, with no values.',
}

/** The first pattern that matches decides. Those of savepoints end just before the name. */
const forms: readonly [RegExp, Control['kind'] | Control][] = [
  [/^(begin( deferred| immediate| exclusive)?( work| transaction)?|start transaction)( read write)?$/, 'begin'],
  [/^(begin|start transaction|set( local| session)? transaction)( |$)/, noOptions],
  [/^(commit|end)( work| transaction)?( and no chain)?$/, 'commit'],
  [/^(rollback|abort)( work| transaction)?( and no chain)?$/, 'rollback'],
  [/^savepoint \S+$/, 'savepoint'],
  [/^release( savepoint)? \S+$/, 'release'],
  [/^rollback( work| transaction)? to( savepoint)? \S+$/, 'rollback to'],
  [/^(commit|end|rollback|abort|savepoint|release|prepare transaction)( |$)/, notUnderstood],
]

const controlOf = (words: string, lastToken: string, syntax: Syntax): Control | undefined => {
  const kind = forms.find(([pattern]) => pattern.test(words))?.[1]
  if (typeof kind !== 'string') return kind
  if (kind === 'begin' || kind === 'commit' || kind === 'rollback') return { kind }
  const name = syntax.nameOf(lastToken)
  return name === undefined || kind === 'refused' ? notUnderstood : { kind, name }
}

const onePlainStatement = /^\s*(?:select|insert|update|delete|with)\s[^;]*$/i

/**
 * Splits a script at the statements that control transactions. The other statements stay together as text, in their
 * order. A script that has no such statement, as most do, gives `undefined`.
 */
export const splitScript = (text: string, syntax: Syntax): (Control | string)[] | undefined => {
  if (onePlainStatement.test(text)) return undefined
  const parts: (Control | string)[] = []
  let words: string[] = []
  let [lastToken, start, inBody] = ['', 0, false]

  const endStatement = (end: number): void => {
    const statement = words.join(' ')
    const control = inBody ? undefined : controlOf(statement, lastToken, syntax)
    const before = parts.at(-1)
    if (control !== undefined) parts.push(control)
    else if (typeof before === 'string') parts[parts.length - 1] = before + text.slice(start, end)
    else if (statement !== '') parts.push(text.slice(start, end))
    inBody = inBody ? words[0] !== 'end' : syntax.opensBody(statement)
    words = []
    start = end
  }

  for (const [token, end] of tokensOf(text, syntax)) {
    if (token === ';') endStatement(end)
    else words.push(/^\w+$/.test(token) ? token.toLowerCase() : '?')
    lastToken = token
  }
  endStatement(text.length)
  return parts.some((part) => typeof part !== 'string') ? parts : undefined
}
