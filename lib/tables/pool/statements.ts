import { show, tenantryError } from '../../core/errors.js'
import { postgresSyntax } from '../../store/sql/postgres/syntax.js'
import { tokensOf } from '../../store/sql/script.js'

export interface Statement {
  readonly text: string
  /**
   * - `data` reads or changes rows, and `routine` is `do` or `call`. Both run as the tenant.
   * - `begin`, `end` and `chain` start a transaction, end one, or do both.
   * - `control` is a savepoint or a setting of the transaction, which may have to come before any query.
   */
  readonly kind: 'data' | 'routine' | 'begin' | 'end' | 'chain' | 'control'
}

const dataWords = new Set(
  '( select with values table insert update delete merge explain show declare fetch move close lock notify'.split(' '),
)

/** The refusal of a statement that cannot be confined. */
export const refused = (text: string, reason: string): Error =>
  tenantryError('invalid-value', `A tenant's pool refuses ${show(text.trim())}, since ${reason}`)

const reasons = {
  setting: 'the next tenant would find that setting on the connection. Use "set local" inside a transaction.',
  identity: 'the role and the tenant come from the context. Use your own pool to work across tenants.',
  table: 'the next tenant would find what it creates. Use a "with" query, or your own pool.',
  cursor: 'the next tenant could read that cursor. Leave out "with hold", and fetch inside a transaction.',
  lock: 'the lock would stay with the connection. Use pg_advisory_xact_lock inside a transaction.',
  prepared: 'it would stay with the connection. Pass the statement with its values instead.',
  other: 'it only runs queries, changes of rows and transactions. Use your own pool for this.',
}

const unquoted = (token: string | undefined): string | undefined => token?.replaceAll('"', '')

/** The last argument of the call whose opening parenthesis is at `from`. */
const lastArgument = (tokens: readonly string[], from: number): string => {
  let [depth, start] = [0, from]
  for (let at = from; at < tokens.length; at++) {
    if (tokens[at] === '(') depth++
    if (tokens[at] === ',' && depth === 1) start = at
    if (tokens[at] === ')' && --depth === 0) return tokens.slice(start + 1, at).join(' ')
  }
  return ''
}

/** Why a query would leave something behind on its connection, if it would. */
const leftoverOf = (tokens: readonly string[]): string | undefined => {
  for (const [at, token] of tokens.entries()) {
    const previous = tokens[at - 1] ?? ''
    if (tokens[at + 1] === '(') {
      const name = unquoted(token) ?? ''
      if (name === 'set_config' && lastArgument(tokens, at + 1) !== 'true') return reasons.setting
      if (/^pg_(try_)?advisory_lock(_shared)?$/.test(name)) return reasons.lock
    }
    // After `as` or a dot, any word is a name.
    if (previous === 'as' || previous === '.') continue
    if (token === 'create' || (token === 'into' && previous !== 'insert' && previous !== 'merge')) return reasons.table
    if (token === 'hold' && previous === 'with' && tokens[0] === 'declare') return reasons.cursor
  }
  return undefined
}

const identityNames = ['role', 'session', 'session_authorization', 'tenantry']

const kindOfSet = ([, scope, name]: readonly string[], text: string): Statement['kind'] => {
  if (scope === 'constraints') return 'data'
  const named = [scope, name].some((word) => identityNames.includes(unquoted(word)?.split('.')[0] ?? ''))
  if (scope === 'transaction' || (scope === 'local' && !named)) return 'control'
  throw refused(text, named && scope !== 'session' ? reasons.identity : reasons.setting)
}

const kindOf = (tokens: readonly string[], text: string): Statement['kind'] => {
  const [first = '', second] = tokens
  if (dataWords.has(first) || first === 'do' || first === 'call') {
    const reason = leftoverOf(tokens)
    if (reason !== undefined) throw refused(text, reason)
    return dataWords.has(first) ? 'data' : 'routine'
  }
  if (first === 'begin' || first === 'start') return 'begin'
  if (first === 'savepoint' || first === 'release' || (first === 'rollback' && tokens.includes('to'))) return 'control'
  if (['commit', 'end', 'rollback', 'abort'].includes(first) && second !== 'prepared') {
    return tokens.includes('chain') && !tokens.includes('no') ? 'chain' : 'end'
  }
  if (first === 'set') return kindOfSet(tokens, text)
  if (first === 'prepare' || first === 'execute') throw refused(text, reasons.prepared)
  throw refused(text, first === 'create' ? reasons.table : reasons.other)
}

const plainStart = /^\s*(?:select|with|update|delete|insert\s+into)\s/iy
const needsReading = /;|into|create|set_config|advisory/gi

/** Most statements hold nothing that could matter, and need not be read word by word. */
const isPlain = (text: string): boolean => {
  plainStart.lastIndex = 0
  if (!plainStart.test(text)) return false
  needsReading.lastIndex = plainStart.lastIndex
  return !needsReading.test(text)
}

/**
 * The statements of a text. It throws if any of them cannot be confined, so that none of them is run. Confinement does
 * not rest on the split being right: each piece is sent in the extended protocol, where the server takes only one.
 */
export const statementsIn = (text: string): Statement[] => {
  const statements: Statement[] = []
  let start = 0
  let tokens: string[] = []
  const endStatement = (end: number): void => {
    const piece = text.slice(start, end)
    if (tokens.length > 0) statements.push({ text: piece, kind: kindOf(tokens, piece) })
    start = end
    tokens = []
  }
  for (const [token, end] of isPlain(text) ? [] : tokensOf(text, postgresSyntax)) {
    if (token === ';') endStatement(end)
    else tokens.push(token.toLowerCase())
  }
  endStatement(text.length)
  return statements.length === 0 ? [{ text, kind: 'data' }] : statements
}
