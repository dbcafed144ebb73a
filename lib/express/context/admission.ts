import { type Awaitable, andThen, immediate } from '../../core/awaitable.js'
import { type Context, createContext } from '../../core/context.js'
import { show, tenantryError, type TenantryError } from '../../core/errors.js'
import type { TenantId } from '../../core/ids.js'
import { checkSetUp } from '../../core/options.js'
import { badAnswer } from '../../core/runner.js'
import type { RoleMember } from '../../permissions/holders.js'
import { activeTenantChecker, type TenantLookup } from '../../tenants/lookup.js'
import { type CheckedIdentity, contextIn, type Identity } from './identity.js'

export interface AdmissionOptions {
  /** With it, an unknown or inactive tenant is refused, whether a token or a resolver named it. */
  readonly tenants?: TenantLookup
  /** With it, roles are read live and the token's are ignored. */
  readonly roleDirectory?: { rolesOf(member: RoleMember): Awaitable<readonly string[]> }
  /** Returns `true` to let a signed-in caller act in a tenant other than their own, without the token's roles. */
  readonly mayEnter?: (identity: Identity, tenantId: string) => Awaitable<boolean>
}

/** Takes who signed in, if anyone, and the tenant that the request names, if any. It throws to refuse. */
type Admit = (caller: CheckedIdentity | undefined, named: string | undefined) => Awaitable<Context>

const noRoles: readonly string[] = Object.freeze([])

export const mismatch = (tenantId: string): TenantryError =>
  tenantryError(
    'tenant-mismatch',
    `The caller does not belong to the tenant ${show(tenantId)}. Sign in to that tenant.`,
  )

/** Decides in which tenant, and with which roles, a request runs. With `membersOnly`, a user needs a role there. */
export const createAdmission = (options: AdmissionOptions, membersOnly: boolean): Admit => {
  const { tenants, roleDirectory, mayEnter } = options
  const isDirectory = roleDirectory === undefined || typeof roleDirectory?.rolesOf === 'function'
  checkSetUp(isDirectory, 'requestContext: roleDirectory', 'the result of createRoleDirectory', roleDirectory)
  const checkTenant = tenants === undefined ? () => undefined : activeTenantChecker(tenants, 'requestContext')
  const nobody = createContext({ tenantId: null })

  const rolesIn = (tenantId: TenantId, { principal: { userId } }: Identity): Awaitable<readonly string[]> => {
    if (roleDirectory === undefined || userId === undefined) return noRoles
    return andThen(immediate(roleDirectory, 'rolesOf')({ tenantId, userId }), (roles) => {
      if (!Array.isArray(roles)) throw badAnswer({ name: 'roleDirectory.rolesOf' }, roles, 'an array of roles')
      return roles
    })
  }

  const withRoles = (caller: CheckedIdentity, tenantId: TenantId, roles: readonly string[]): Context =>
    contextIn(caller, tenantId, roles, roleDirectory)

  /** A token outlives a membership, so the tenant that it names proves none. */
  const stayWith = (caller: CheckedIdentity, tenantId: TenantId, roles: readonly string[]): Awaitable<Context> => {
    const isUser = caller.identity.principal.userId !== undefined
    if (!membersOnly || roles.length > 0 || tenantId === null || !isUser) return withRoles(caller, tenantId, roles)
    return andThen(mayEnter?.(caller.identity, tenantId), (allowed) => {
      if (allowed !== true) throw mismatch(tenantId)
      return withRoles(caller, tenantId, roles)
    })
  }

  const stay = (caller: CheckedIdentity, home: Context): Awaitable<Context> =>
    andThen(checkTenant(home.tenantId), () =>
      roleDirectory === undefined
        ? home
        : andThen(rolesIn(home.tenantId, caller.identity), (roles) => stayWith(caller, home.tenantId, roles)),
    )

  const rolesToEnterWith = ({ identity, home }: CheckedIdentity, tenantId: string): Awaitable<readonly string[]> =>
    andThen(mayEnter?.(identity, tenantId), (allowed) => {
      if (allowed === true) return rolesIn(tenantId, identity)
      if (home !== undefined) throw mismatch(tenantId)
      return andThen(rolesIn(tenantId, identity), (roles) => {
        if (roles.length === 0) throw mismatch(tenantId)
        return roles
      })
    })

  // The caller's own tenant is checked too, so that a suspended tenant's people cannot carry on elsewhere.
  const enter = (caller: CheckedIdentity, tenantId: string): Awaitable<Context> =>
    andThen(checkTenant(caller.home?.tenantId ?? null), () =>
      andThen(rolesToEnterWith(caller, tenantId), (roles) =>
        andThen(checkTenant(tenantId), () => withRoles(caller, tenantId, roles)),
      ),
    )

  return (caller, named) => {
    if (caller === undefined) {
      return named === undefined ? nobody : andThen(checkTenant(named), () => createContext({ tenantId: named }))
    }
    const { home } = caller
    if (named !== undefined && named !== home?.tenantId) return enter(caller, named)
    if (home !== undefined) return stay(caller, home)
    throw tenantryError('tenant-required', 'The caller belongs to no tenant and the request names none. Name a tenant.')
  }
}
