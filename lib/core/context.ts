import type { Awaitable } from './awaitable.js'
import { type ErrorCode, messageOf, show, tenantryError } from './errors.js'
import { frozenCopy } from './frozen.js'
import { checkId, checkTenantId, type TenantId } from './ids.js'
import { isJson } from './json.js'
import { limits } from './limits.js'
import { type Memory, memoryOf, newMemory, objectWith } from './memo.js'
import { checkKeys, isRecord } from './options.js'

/** Who really acts in a user's name, such as an agent or a member of staff. It has at least one of the two ids. */
export interface Actor {
  readonly userId?: string
  readonly clientId?: string
}

/** A signed-in caller: a user, a client, or a user through a client. */
export interface Principal {
  readonly userId?: string
  readonly clientId?: string
  readonly roles?: readonly string[]
  /** Only the permissions and record actions that these cover are granted. Absent means no limit, and empty means none. */
  readonly scopes?: readonly string[]
  readonly actor?: Actor
  readonly claims?: Readonly<Record<string, unknown>>
}

/** Who asks, and for which tenant. Every check takes it as its first argument. */
export interface Context {
  /** `null` is the host, the operator's side. */
  readonly tenantId: TenantId
  /** Absent for an anonymous caller. */
  readonly principal?: Principal
  readonly correlationId?: string
  readonly culture?: string
}

/** Tenantry's role directory, or an application's own. */
export interface RoleSource {
  rolesOf(member: { readonly tenantId: TenantId; readonly userId: string }): Awaitable<readonly string[]>
}

// A field of a principal whose roles came from a directory, so that a write can ask whether they are still there. No
// comparison or JSON sees it. The symbol is registered, since a plug-in's own copy of the package must find it too.
const roleSource: unique symbol = Symbol.for('tenantry.roleSource')

/** Where the roles of a context came from, or `undefined` if they are taken at their word. */
export const roleSourceOf = ({ principal }: Context): RoleSource | undefined =>
  (principal as { readonly [roleSource]?: RoleSource } | undefined)?.[roleSource]

const finished = (principal: Principal, source: RoleSource | undefined): Principal =>
  Object.freeze(source === undefined ? principal : Object.defineProperty(principal, roleSource, { value: source }))

type Mutable<A> = { -readonly [Key in keyof A]: A[Key] }

const invalid = (message: string): Error => tenantryError('invalid-context', message)

const checkRoles = (roles: unknown): readonly string[] => {
  if (!Array.isArray(roles)) throw invalid(`principal.roles must be an array of names, but is ${show(roles)}.`)
  if (roles.length > limits.rolesPerCaller) {
    throw invalid(`A caller may have ${limits.rolesPerCaller} roles, but this one has ${roles.length}.`)
  }
  const copy: unknown[] = [...roles]
  for (const role of copy) checkId(role, 'A role', 'invalid-context')
  return Object.freeze(copy as string[])
}

/** A frozen copy of a list of scopes. `what` begins the message. */
export const checkScopes = (scopes: unknown, what: string, code: ErrorCode): readonly string[] => {
  if (Array.isArray(scopes) && scopes.length <= limits.scopesPerCaller) {
    return Object.freeze(Array.from(scopes, (scope) => checkId(scope, 'A scope', code)))
  }
  const given = Array.isArray(scopes) ? `has ${scopes.length}` : `is ${show(scopes)}`
  throw tenantryError(code, `${what} must be an array of up to ${limits.scopesPerCaller} names, but ${given}.`)
}

const checkActor = (input: Actor): Actor => {
  checkKeys(input, ['userId', 'clientId'], 'principal.actor', 'invalid-context')
  const { userId, clientId } = input
  if (userId === undefined && clientId === undefined) throw invalid('principal.actor needs a userId or a clientId.')
  return Object.freeze({
    ...(userId !== undefined && { userId: checkId(userId, 'principal.actor.userId', 'invalid-context') }),
    ...(clientId !== undefined && { clientId: checkId(clientId, 'principal.actor.clientId', 'invalid-context') }),
  })
}

/** Dates and instances, such as a session's user, are taken as JSON has them, and the originals are left alone. */
const checkClaims = (claims: unknown): Readonly<Record<string, unknown>> => {
  let copy: unknown
  try {
    copy = frozenCopy(isJson(claims) ? claims : JSON.parse(JSON.stringify(claims)))
  } catch (error) {
    throw invalid(`principal.claims must survive JSON, but: ${messageOf(error)}`)
  }
  if (isRecord(copy)) return copy
  throw invalid(`principal.claims must be an object, but is ${show(claims)}.`)
}

const checkPrincipal = (input: Principal): Principal => {
  checkKeys(input, ['userId', 'clientId', 'roles', 'scopes', 'actor', 'claims'], 'A principal', 'invalid-context')
  const { userId, clientId, roles, scopes, actor, claims } = input
  const principal: Mutable<Principal> = {}
  if (userId !== undefined) principal.userId = checkId(userId, 'principal.userId', 'invalid-context')
  if (clientId !== undefined) principal.clientId = checkId(clientId, 'principal.clientId', 'invalid-context')
  if (roles !== undefined) principal.roles = checkRoles(roles)
  if (scopes !== undefined) principal.scopes = checkScopes(scopes, 'principal.scopes', 'invalid-context')
  if (actor !== undefined) principal.actor = checkActor(actor)
  if (claims !== undefined) principal.claims = checkClaims(claims)
  return finished(principal, roleSourceOf({ tenantId: null, principal: input }))
}

const assemble = (
  tenantId: TenantId,
  principal: Principal | undefined,
  { correlationId, culture }: Pick<Context, 'correlationId' | 'culture'>,
  memory: Memory = newMemory(),
): Context => {
  const context = objectWith(memory) as Mutable<Context>
  context.tenantId = tenantId
  if (principal !== undefined) context.principal = principal
  if (correlationId !== undefined) context.correlationId = checkId(correlationId, 'correlationId', 'invalid-context')
  if (culture !== undefined) context.culture = checkId(culture, 'culture', 'invalid-context')
  return Object.freeze(context)
}

/**
 * Makes a frozen context that survives JSON, for jobs and tests. In a route, use `contextOf(req)`.
 *
 * @example
 * createContext({ tenantId: 'acme', principal: { userId: 'u1', roles: ['editor'] } })
 */
export const createContext = (input: Context): Context => {
  if (!isRecord(input)) {
    throw invalid(`Expected a context, but got ${show(input)}. Pass contextOf(req) or createContext({ tenantId }).`)
  }
  const tenantId = checkTenantId(input.tenantId, 'invalid-context')
  checkKeys(input, ['tenantId', 'principal', 'correlationId', 'culture'], 'A context', 'invalid-context')
  const principal = input.principal ?? undefined
  return assemble(tenantId, principal === undefined ? undefined : checkPrincipal(principal), input)
}

/** Every method that takes a context passes it through here: one from JSON or made by hand is checked each time. */
export const checkContext = (context: Context): Context =>
  memoryOf(context) === undefined ? createContext(context) : context

/** The same tenant and caller in another request. What checkers remember about them carries over. */
export const forRequest = (context: Context, request: Pick<Context, 'correlationId' | 'culture'>): Context => {
  const checked = checkContext(context)
  return assemble(checked.tenantId, checked.principal, request, memoryOf(checked))
}

/** The same caller in a tenant, with these roles from `source`. The claims are shared, and not checked or copied again. */
export const contextWithRoles = (
  context: Context,
  tenantId: TenantId,
  roles: readonly string[],
  source?: RoleSource,
): Context => {
  const principal = finished({ ...checkContext(context).principal, roles: checkRoles(roles) }, source)
  return assemble(checkTenantId(tenantId, 'invalid-context'), principal, {})
}

/** An equal context that carries a transaction's snapshot. See `readingThrough`. */
export const withSnapshot = (context: Context, snapshot: object): Context => {
  const checked = checkContext(context)
  return assemble(checked.tenantId, checked.principal, checked, newMemory(snapshot))
}

/** The same caller with other scopes, or with no limit. It reads through the same transaction, if any. */
export const withScopes = (context: Context, scopes: readonly string[] | undefined): Context => {
  const checked = checkContext(context)
  const principal: Mutable<Principal> = { ...checked.principal, scopes: scopes && Object.freeze([...scopes]) }
  if (scopes === undefined) delete principal.scopes
  const memory = newMemory(memoryOf(checked)?.snapshot)
  return assemble(checked.tenantId, finished(principal, roleSourceOf(checked)), checked, memory)
}

/** The caller as the rules behind a permission or action see them, so that narrow scopes never lift a restriction. */
export const withoutScopes = (context: Context): Context => {
  if (context.principal?.scopes === undefined) return context
  const memory = memoryOf(checkContext(context)) as Memory
  // Requests with the same token share one memory, so each gets its own id and culture.
  const user = (memory.withoutScopes ??= withScopes(context, undefined))
  if (user.correlationId === context.correlationId && user.culture === context.culture) return user
  return (memory.withoutScopes = forRequest(user, context))
}
