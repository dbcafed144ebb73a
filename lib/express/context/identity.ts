import type { Request } from 'express'
import type { Awaitable } from '../../core/awaitable.js'
import { type Context, contextWithRoles, createContext, type Principal, type RoleSource } from '../../core/context.js'
import { show, tenantryError } from '../../core/errors.js'
import type { TenantId } from '../../core/ids.js'
import { checkKeys, isRecord } from '../../core/options.js'

/** Who signed in: a caller who belongs to a tenant or to the host (`null`), or one who belongs to neither. */
export type Identity =
  | { readonly tenantId: TenantId; readonly tenantless?: false; readonly principal: Principal }
  | { readonly tenantless: true; readonly tenantId?: undefined; readonly principal: Principal }

/** Says who made a request. `null` is an anonymous caller. It throws to refuse bad credentials. */
export type Authenticate = (req: Request) => Awaitable<Identity | null>

/** A checked, frozen identity, with the contexts made for it so far. Checkers remember their answers on those. */
export interface CheckedIdentity {
  readonly identity: Identity
  /** In the caller's own tenant, with the identity's own roles. A tenantless caller has none. */
  readonly home: Context | undefined
  /** Any context that has the identity's principal. The others are derived from it. */
  readonly base: Context
  derived: readonly Derived[]
}

interface Derived {
  /** The very array that the context was made from. */
  readonly roles: readonly string[]
  readonly source: RoleSource | undefined
  readonly context: Context
}

// A cached token keeps its derived contexts, so together they may take no more than a few kilobytes.
const derivedContexts = 4
const rolesPerDerivedContext = 100

const invalid = (fault: string): Error =>
  tenantryError(
    'invalid-context',
    `authenticate ${fault}. Return { tenantId, principal }, { tenantless: true, principal }, or null for an anonymous caller.`,
  )

const isEmpty = ({ userId, clientId, roles = [], claims = {} }: Principal): boolean =>
  userId === undefined && clientId === undefined && roles.length === 0 && Object.keys(claims).length === 0

const checkIdentity = (given: Identity): CheckedIdentity => {
  if (!isRecord(given)) throw invalid(`gave ${typeof given === 'string' ? 'a string' : show(given)}`)
  checkKeys(given, ['tenantId', 'tenantless', 'principal'], 'The result of authenticate', 'invalid-context')
  const tenantless = given.tenantless === true
  if (tenantless !== (given.tenantId === undefined)) {
    throw invalid(tenantless ? 'gave both tenantless and a tenantId' : 'gave no tenantId')
  }
  const context = createContext({ tenantId: given.tenantId ?? null, principal: given.principal })
  const { tenantId, principal } = context
  if (principal === undefined || isEmpty(principal)) throw invalid('gave no principal, or an empty one')
  const identity = tenantless ? { tenantless, principal } : { tenantId, principal }
  return { identity, home: tenantless ? undefined : context, base: context, derived: [] }
}

// Only an identity that was frozen here has it. An application's own object may change between requests.
const callerKey = Symbol('caller')

/** A checked, frozen copy that keeps its contexts from one request to the next. */
export const lastingIdentity = (given: Identity): Identity => {
  const caller = checkIdentity(given)
  return Object.freeze(Object.defineProperty(caller.identity, callerKey, { value: caller }))
}

export const callerOf = (identity: Identity): CheckedIdentity => {
  const lasting = (identity as { [callerKey]?: CheckedIdentity } | undefined)?.[callerKey]
  // An object that inherits from a lasting identity may name another caller.
  if (lasting !== undefined && lasting.identity === identity) return lasting
  const caller = checkIdentity(identity)
  Object.freeze(caller.identity)
  return caller
}

/** The caller in a tenant, with these roles in place of the identity's own. */
export const contextIn = (
  caller: CheckedIdentity,
  tenantId: TenantId,
  roles: readonly string[],
  source?: RoleSource,
): Context => {
  const known = caller.derived.find(({ context }) => context.tenantId === tenantId)
  if (known?.roles === roles && known.source === source) return known.context
  const context = contextWithRoles(caller.base, tenantId, roles, source)
  // The same array means the same roles only if it cannot change.
  if (Object.isFrozen(roles) && roles.length <= rolesPerDerivedContext) {
    const others = caller.derived.filter((other) => other !== known)
    caller.derived = [{ roles, source, context }, ...others.slice(0, derivedContexts - 1)]
  }
  return context
}
