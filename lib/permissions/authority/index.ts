// A caller's rights can be taken away while their write is under way, and the caller decides how long that lasts. This
// is the one place that holds a write to what the caller may do when it commits.
import { isDeepStrictEqual } from 'node:util'
import { checkContext, type Context, createContext, roleSourceOf } from '../../core/context.js'
import { denied, show } from '../../core/errors.js'
import { answersFrom } from '../../core/memo.js'
import type { Holder } from '../../store/adapter.js'
import { type Check, refusedForLackOf, type Rule } from '../../store/command.js'
import { askInsideWrite, type Authority, type Claim } from '../../store/runner.js'
import type { StoreBackend } from '../../store/store.js'
import { membershipHolder, type Values } from '../../store/values.js'
import type { WriteOptions } from '../../store/write-options.js'
import {
  checkPermissionChecker,
  internalsOf,
  type PermissionChecker,
  permissionRefused,
  type PermissionRequirement,
  refusalOf,
  scopeTableOf,
} from '../checker.js'
import { grantHoldersOf } from '../holders.js'
import { createCallers, type Snapshot, unwrapped } from './caller.js'
import { withinScopes } from './scopes.js'

/** The options of a write of grants, roles, members or shares, which are those of any other. */
export type AuthorityOptions = WriteOptions

export const notAnOperator = (): Error =>
  refusedForLackOf('tenantry:tenants', 'Only a host caller who holds "tenantry:tenants" may reach into a tenant.')

/** The host's power over tenants comes from this permission alone. */
export const asOperator: Rule = async ({ isGranted }) => {
  if (!(await isGranted('tenantry:tenants'))) throw notAnOperator()
}

/** Reads from the cache, as the checker does, and can later tell whether another snapshot has the same values. */
const recordingOf = ({
  cachedTable,
}: StoreBackend): Snapshot & { isUnchangedIn(other: Snapshot): Promise<boolean> } => {
  const seen: { readonly holder: Holder; readonly values: Values }[] = []
  const read = async (holder: Holder): Promise<Values> => {
    const values = await cachedTable(holder.area, holder.provider).read(holder.tenantId, holder.key)
    seen.push({ holder, values })
    return values
  }
  return {
    readAll: (holders) => Promise.all(holders.map(read)),
    isUnchangedIn: async (other) => {
      const current = await other.readAll(seen.map(({ holder }) => holder))
      return seen.every(({ values }, at) => isDeepStrictEqual(values, current[at]))
    },
  }
}

/** `backend` keeps the checker's grants. */
const createAuthority = (permissions: PermissionChecker, backend: StoreBackend): Authority => {
  const callerOf = createCallers(permissions, backend.versions)

  /** Whether the roles of a context came from a directory of the application's own, and not from this store. */
  const hasOwnDirectory = (context: Context): boolean => {
    const source = roleSourceOf(context)
    return source !== undefined && !answersFrom(source.rolesOf, backend.versions)
  }

  /** Refuses a caller who has lost a role. One that they have gained counts, since it may deny. */
  const withStoredRoles = async (context: Context, snapshot: Snapshot): Promise<Context> => {
    const [source, { tenantId, principal: { userId, roles = [] } = {} }] = [roleSourceOf(context), context]
    if (source === undefined || userId === undefined) return context
    const [memberships = new Map()] = await snapshot.readAll([membershipHolder(tenantId, userId)])
    const stored = new Set<string>(memberships.keys())
    if (hasOwnDirectory(context)) {
      // It may answer from this store's cache, so what the snapshot knows better is applied to its answer.
      const cached = await backend.cachedTable('roles', 'U').read(tenantId, userId)
      for (const role of cached.keys()) stored.delete(role)
      for (const role of await source.rolesOf({ tenantId, userId })) {
        if (memberships.has(role) || !cached.has(role)) stored.add(role)
      }
    }
    const lost = roles.find((role) => !stored.has(role))
    if (lost !== undefined) throw denied(`The caller no longer has the role ${show(lost)}.`)
    if (stored.size === new Set(roles).size) return context
    return createContext({ ...context, principal: { ...context.principal, roles: [...stored] } })
  }

  const judge = async (claim: Claim, context: Context, snapshot: Snapshot): Promise<Check | void> => {
    const { needs, tenantId, authority, operator = asOperator } = claim
    const current = await withStoredRoles(context, snapshot)
    if (internalsOf(permissions)?.isOutsider(current)) throw denied('The caller is not a member of the tenant.')
    const caller = callerOf(snapshot, current, needs !== undefined)
    const hasScopes = context.principal?.scopes !== undefined
    if (needs !== undefined) {
      const requirement = needs as PermissionRequirement
      // The user comes first, since a checker of the application's might grant a narrow token more than its user.
      const user = hasScopes ? caller.withoutScopes() : caller
      if (!(await user.isGranted(needs))) throw permissionRefused(context, requirement)
      if (hasScopes && !(await caller.isGranted(needs))) throw await refusalOf(permissions, caller.context, requirement)
    }
    const rule = tenantId === context.tenantId ? authority : operator
    return (hasScopes ? withinScopes(rule, scopeTableOf(permissions)) : rule)(caller)
  }

  const checkOf = async (claim: Claim): Promise<Check> => {
    const context = checkContext(claim.as)
    if (context.principal === undefined) throw denied('This write needs a signed-in caller.')
    if (context.tenantId !== null && context.tenantId !== claim.tenantId) throw notAnOperator()
    const isStandard = unwrapped(permissions)?.isStandard === true && !hasOwnDirectory(context)
    // A write to another store has no view of the grants, so their latest committed state must do.
    const grantsIn = (reader: Snapshot): Snapshot => (claim.storage === backend.storage ? reader : backend)

    const check: Check = async (reader) => {
      const judging = judge(claim, context, grantsIn(reader))
      const rest = await (isStandard ? judging : askInsideWrite(claim.storage, judging))
      await rest?.(reader)
    }
    if (isStandard || claim.inTransaction) return check

    // An application's resolver, veto or role directory may use the store, and is best asked before the locks are taken.
    // Its verdict stands only if the transaction reads the same values.
    const recording = recordingOf(backend)
    await recording.readAll(grantHoldersOf(context))
    const rest = await judge(claim, context, recording)
    return async (reader) => {
      if (await recording.isUnchangedIn(grantsIn(reader))) return rest?.(reader)
      throw denied('Roles or grants that this write relies on have changed. Send it again.')
    }
  }

  return async (claim) => {
    const check = await checkOf(claim)
    return { check, hostCheck: claim.as.tenantId === claim.tenantId ? undefined : check }
  }
}

/** The same store, whose writes with `as` are judged by `permissions`, unless a set-up judges them already. */
export const withAuthority = (
  backend: StoreBackend,
  permissions: PermissionChecker | undefined,
  user: string,
): StoreBackend => {
  if (permissions === undefined) return backend
  checkPermissionChecker(permissions, user)
  if (backend.policy.authority !== undefined) return backend
  return backend.withPolicy({ authority: createAuthority(permissions, backend.unbound()) })
}
