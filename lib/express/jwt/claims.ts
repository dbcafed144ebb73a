import type { Actor } from '../../core/context.js'
import { show } from '../../core/errors.js'
import { isId, type TenantId } from '../../core/ids.js'
import { limits } from '../../core/limits.js'
import { checkDefinition, checkKeys, checkSetUp, isRecord } from '../../core/options.js'
import { type Identity, lastingIdentity } from '../context/identity.js'
import type { ClaimSource, JwtBearerOptions, JwtPayload } from './options.js'
import { invalidToken } from './token.js'

type Reader = (payload: JwtPayload) => unknown

/** A token that lacks the shape which the application's function expects is a bad token, not a server's fault. */
const guarded =
  (read: Reader, option: string): Reader =>
  (payload) => {
    try {
      return read(payload) ?? undefined
    } catch (cause) {
      throw invalidToken(`has claims that ${option} could not read`, cause)
    }
  }

const readerOf = (source: ClaimSource, option: string): Reader => {
  if (typeof source === 'function') return guarded(source, option)
  const isName = typeof source === 'string' && source !== ''
  checkSetUp(isName, `jwtBearer: ${option}`, 'the name of a claim or a function of the payload', source)
  return (payload) => (Object.hasOwn(payload, source) ? payload[source] : undefined)
}

/** An integer past 2^53 has lost digits in JSON, and might now be somebody else's id. */
const idIn = (claim: unknown, what: string, prefix = ''): string => {
  const text = Number.isSafeInteger(claim) ? String(claim) : claim
  if (isId(text) && isId(prefix + text)) return prefix + text
  throw invalidToken(`has ${what} that is not an integer or a string of 1 to ${limits.idLength} characters`)
}

const rolesIn = (claim: unknown): string[] => {
  const roles: unknown[] = Array.isArray(claim) ? claim : [claim]
  if (roles.length <= limits.rolesPerCaller) return roles.map((role) => idIn(role, 'a role'))
  throw invalidToken(`has ${roles.length} roles, but a caller may have ${limits.rolesPerCaller}`)
}

const scopesIn = (claim: unknown): string[] => {
  const scopes = typeof claim === 'string' ? claim.split(' ').filter((scope) => scope !== '') : claim
  if (!Array.isArray(scopes) || !scopes.every(isId)) {
    throw invalidToken(`has scopes that are not a list of names of 1 to ${limits.idLength} characters`)
  }
  if (scopes.length <= limits.scopesPerCaller) return scopes
  throw invalidToken(`has ${scopes.length} scopes, but a caller may have ${limits.scopesPerCaller}`)
}

/** Only `undefined` from the application's own function means no limit. A claim that is absent or null means nothing. */
const scopeReaderOf = (source: ClaimSource | undefined): ((payload: JwtPayload) => string[] | undefined) => {
  if (source === undefined) return () => undefined
  const isFunction = typeof source === 'function'
  const nullAsEmpty = (claim: unknown): unknown => (claim === null ? [] : claim)
  const read = readerOf(isFunction ? (payload) => nullAsEmpty(source(payload)) : source, 'claims.scopes')
  return (payload) => {
    const claim = read(payload)
    return claim === undefined && isFunction ? undefined : scopesIn(claim ?? [])
  }
}

/** RFC 8693, section 4.1: the outermost `act` is who acts now, and those inside it only acted before. */
const actorIn = (claim: unknown, prefix: string | undefined): Actor | undefined => {
  if (claim === undefined || claim === null) return undefined
  const { sub, client_id: client } = isRecord(claim) ? claim : {}
  if (sub === undefined && client === undefined) throw invalidToken('has an actor with neither sub nor client_id')
  return {
    userId: sub === undefined ? undefined : idIn(sub, "an actor's id", prefix),
    clientId: client === undefined ? undefined : idIn(client, "an actor's client id", prefix),
  }
}

const authorityOf = (tenants: JwtBearerOptions['tenants'] = 'all'): ((tenantId: TenantId) => boolean) => {
  if (tenants === 'all') return () => true
  if (typeof tenants === 'function') return tenants
  checkDefinition(
    Array.isArray(tenants) && tenants.every((id) => id === null || isId(id)),
    'jwtBearer: tenants must be "all", an array of tenant ids with null for the host, or a function of the id.',
  )
  const allowed = new Set<TenantId>(tenants)
  return (tenantId) => allowed.has(tenantId)
}

/** The result gives `undefined` for a tenantless token. */
const tenantReaderOf = ({ tenantClaim, isHost }: JwtBearerOptions): ((payload: JwtPayload) => TenantId | undefined) => {
  checkDefinition(
    tenantClaim !== undefined,
    'jwtBearer needs tenantClaim: the name of a claim, a function of the payload, or null for a single-tenant application.',
  )
  if (tenantClaim === null) {
    checkDefinition(isHost === undefined, 'jwtBearer: with tenantClaim null everyone is the host. Leave isHost out.')
    return () => null
  }
  const read = readerOf(tenantClaim, 'tenantClaim')
  const belongsToHost = isHost && guarded(isHost, 'isHost')
  return (payload) => {
    const claim = read(payload) ?? undefined
    if (claim !== undefined) return idIn(claim, 'a tenant id')
    return belongsToHost?.(payload) === true ? null : undefined
  }
}

/** Makes the function that turns a verified payload into an identity, or throws `invalid-token`. */
export const createClaimMapper = (options: JwtBearerOptions): ((payload: JwtPayload) => Identity) => {
  const { claims = {}, idPrefix } = options
  checkKeys(claims, ['userId', 'roles', 'clientId', 'scopes', 'actor'], 'jwtBearer: claims')
  const readUser = readerOf(claims.userId ?? 'sub', 'claims.userId')
  const readRoles = readerOf(claims.roles ?? 'roles', 'claims.roles')
  const readClient = readerOf(claims.clientId ?? 'client_id', 'claims.clientId')
  const readScopes = scopeReaderOf(claims.scopes)
  const readActor = claims.actor === undefined ? undefined : readerOf(claims.actor, 'claims.actor')
  const readTenant = tenantReaderOf(options)
  const speaksFor = authorityOf(options.tenants)

  return (payload) => {
    const tenantId = readTenant(payload)
    if (tenantId !== undefined && speaksFor(tenantId) !== true) {
      const side = tenantId === null ? 'the host' : show(tenantId)
      throw invalidToken(`comes from an issuer that may not speak for ${side}`)
    }
    const [user, client] = [readUser(payload), readClient(payload) ?? undefined]
    const clientId = client === undefined ? undefined : idIn(client, 'a client id', idPrefix)
    const subject = user === undefined ? undefined : idIn(user, 'a user id', idPrefix)
    const userId = clientId !== undefined && (subject === clientId || payload.sub === client) ? undefined : subject
    // Without an id, a deny that was stored for this very user would not apply.
    if (userId === undefined && clientId === undefined) throw invalidToken('names neither a user nor a client')
    const [scopes, actor] = [readScopes(payload), actorIn(readActor?.(payload), idPrefix)]
    const principal = { userId, clientId, roles: rolesIn(readRoles(payload) ?? []), scopes, actor, claims: payload }
    try {
      return lastingIdentity(tenantId === undefined ? { tenantless: true, principal } : { tenantId, principal })
    } catch (cause) {
      throw invalidToken(`has claims that nest more than ${limits.valueDepth} levels deep`, cause)
    }
  }
}
