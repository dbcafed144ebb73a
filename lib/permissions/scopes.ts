// A scope is a permission, a record action, or a name for several of them. A caller who has scopes gets only what they cover.
import { createHash } from 'node:crypto'
import { checkNames } from '../core/catalog.js'
import type { Context } from '../core/context.js'
import { show, type TenantryError } from '../core/errors.js'
import { cacheable, joinKeys } from '../core/memo.js'
import { memoize } from '../core/memoize.js'
import { checkDefinition, isRecord } from '../core/options.js'
import { namesIn, type PermissionDefinition } from './definitions.js'

/** From the name of a scope to the permissions and record actions that it stands for. */
export type NamedScopes<Name extends string = string> = Readonly<
  Record<string, readonly (Name | PermissionDefinition<Name>)[]>
>

export interface ScopeTable {
  readonly named: ReadonlyMap<string, readonly string[]>
  /** Whether the caller's scopes cover a permission or record action. Without scopes they cover all. */
  covers(context: Context, name: string): boolean
  /** The same refusal, which tells the caller what to ask their issuer for. `lacked` are permissions or record actions. */
  challenging(refusal: TenantryError, context: Context, lacked: readonly string[]): TenantryError
}

/** Whether OAuth can carry this text as one scope (RFC 6749, section 3.3). */
export const isScopeToken = (scope: unknown): boolean => typeof scope === 'string' && /^[!#-[\]-~]+$/.test(scope)

/** This is worked out once for each caller's list, which is frozen. */
const heldIn = memoize((scopes: readonly string[]): { names: ReadonlySet<string>; cacheKey: string } => {
  const joined = joinKeys(scopes)
  const cacheKey = joined.length <= 512 ? `=${joined}` : createHash('sha256').update(joined, 'utf16le').digest('hex')
  return { names: new Set(scopes), cacheKey }
})

/** Scopes as a source of answers. Callers share remembered answers only if their scopes are the same, or they have none. */
export const callersScopes: object = cacheable({}, [], ({ principal }) =>
  principal?.scopes === undefined ? '' : heldIn(principal.scopes).cacheKey,
)

/** Proxies refuse a reply whose headers pass 4 KiB or so. */
const challengeCharacters = 2000

/** A client may ask for the challenge's scopes alone, so it lists those already held too, where they fit. */
const challengeOf = (held: readonly string[], needed: readonly string[]): string => {
  const lists = needed.every(isScopeToken) ? [[...held.filter(isScopeToken), ...needed], needed] : []
  const scope = lists.map((list) => [...new Set(list)].join(' ')).find((text) => text.length <= challengeCharacters)
  return `Bearer error="insufficient_scope"${scope === undefined ? '' : `, scope="${scope}"`}`
}

const checkNamed = (scopes: NamedScopes): Map<string, readonly string[]> => {
  checkDefinition(isRecord(scopes), `scopes must be an object from a name to what it covers, but is ${show(scopes)}.`)
  for (const name of checkNames(Object.keys(scopes), 'scopes')) {
    checkDefinition(
      isScopeToken(name),
      `The name of the scope ${show(name)} must be in ASCII, without spaces, quotes or backslashes.`,
    )
  }
  return new Map(Object.entries(scopes).map(([name, covered]) => [name, namesIn(covered, `The scope ${show(name)}`)]))
}

export const createScopeTable = (scopes: NamedScopes = {}): ScopeTable => {
  const named = checkNamed(scopes)
  /** For each permission or action, the named scopes that cover it, the narrowest first. */
  const covering = new Map<string, string[]>()
  for (const [scope, names] of [...named].sort(([, one], [, other]) => one.length - other.length)) {
    for (const name of names) if (covering.get(name)?.push(scope) === undefined) covering.set(name, [scope])
  }

  const covers: ScopeTable['covers'] = ({ principal }, name) => {
    if (principal?.scopes === undefined) return true
    const { names } = heldIn(principal.scopes)
    return names.has(name) || covering.get(name)?.some((scope) => names.has(scope)) === true
  }

  const challenging: ScopeTable['challenging'] = (refusal, { principal }, lacked) => {
    const needed: string[] = []
    for (const name of lacked) {
      const serving = covering.get(name) ?? [name]
      if (!serving.some((scope) => needed.includes(scope))) needed.push(serving[0]!)
    }
    return Object.assign(refusal, {
      message: `${refusal.message} The caller's scopes leave it out. Ask for ${needed.map(show).join(' and ')}.`,
      headers: { 'WWW-Authenticate': challengeOf(principal?.scopes ?? [], needed) },
    })
  }

  return Object.freeze({ named, covers, challenging })
}
