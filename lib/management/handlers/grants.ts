import { allowsProvider } from '../../core/catalog.js'
import { checkId } from '../../core/ids.js'
import { createCallers } from '../../permissions/authority/caller.js'
import { isOnSide, type PermissionDefinition } from '../../permissions/definitions.js'
import { permissionHolderOf } from '../../permissions/holders.js'
import { grantEdit } from '../../permissions/manager.js'
import { defaultRolesIn, statusIn } from '../../permissions/resolvers.js'
import type { Holder } from '../../store/adapter.js'
import { versionOfValues } from '../../store/values.js'
import { byName, changesOf } from '../changes.js'
import type { grantEndpoints } from '../contract/grants.js'
import { searchKeys } from '../paging.js'
import { type Parts, shownValues } from '../parts.js'
import {
  askedAbout,
  found,
  type Handlers,
  isInactive,
  type Managed,
  type ManagedRequest,
  tagged,
  textsFor,
} from '../request.js'

type GrantHandlers = Handlers<typeof grantEndpoints>
type HolderRequest = ManagedRequest<typeof grantEndpoints.getGrants | typeof grantEndpoints.setGrants>

const providers = { user: 'U', role: 'R', client: 'C' } as const

const holderOf = ({ tenantId, params: { kind, key } }: HolderRequest): Holder => ({
  area: 'grants',
  tenantId,
  provider: providers[kind],
  key: checkId(key, `The ${kind}`),
})

type Node = Awaited<ReturnType<GrantHandlers['listPermissions']>>['groups'][number]['permissions'][number]

/** The children of a permission that is on the other side move up to its parent. */
const nodesOf = (request: Managed, items: readonly PermissionDefinition[], parent: string | null): Node[] =>
  items.flatMap((permission) => {
    const { name, children, enabled, providers, requiresFeatures } = permission
    if (!isOnSide(permission, request.tenantId)) return nodesOf(request, children, parent)
    const node = { ...textsFor(request.context, permission), parent, enabled, providers, requiresFeatures }
    return [node, ...nodesOf(request, children, name)]
  })

const inactive = { granted: false, decidedBy: null, reason: 'tenant-inactive', role: undefined, steps: [] } as const

export const grantHandlers = (parts: Parts): GrantHandlers => {
  const { permissions, permissionManager, store } = parts
  const callerOf = createCallers(permissions, store.versions)
  const known = byName(permissions.definitions)

  const getGrants = async (request: HolderRequest): ReturnType<GrantHandlers['getGrants']> => {
    const holder = holderOf(request)
    const { tenantId, provider, key } = holder
    const stored = await shownValues(permissionManager, holder)
    const principals = { user: { userId: key }, role: { roles: [key] }, client: { clientId: key } }
    const subject = await askedAbout(parts, tenantId, principals[request.params.kind])
    const onSide = permissions.definitions.filter((permission) => isOnSide(permission, tenantId))
    const compared = tenantId === request.context.tenantId ? onSide.map(({ name }) => name) : []
    const lacked = new Set(await callerOf(store, request.context, true).lacking(compared))
    const shown = []
    for (const permission of onSide) {
      const { name } = permission
      const { granted, decidedBy, reason } = await permissions.explain(subject, name)
      const own = stored.has(name)
      const editable = (own || allowsProvider(permission, provider)) && !lacked.has(name)
      shown.push({ name, granted, decidedBy, reason, own, editable })
    }
    const grants = Object.fromEntries(shown.filter(({ own }) => own).map(({ name }) => [name, statusIn(stored, name)]))
    return tagged(request, { etag: versionOfValues(stored), grants, permissions: shown })
  }

  return {
    listPermissions: async (request) => ({
      groups: permissions.groups
        .map((group) => ({
          ...textsFor(request.context, group),
          permissions: nodesOf(request, group.permissions, null),
        }))
        .filter((group) => group.permissions.length > 0),
    }),

    listHolders: ({ tenantId, params: { kind }, query }) => {
      const always = kind === 'role' ? defaultRolesIn(permissions.resolvers) : []
      return searchKeys(store, { area: 'grants', tenantId, provider: providers[kind] }, query, always)
    },

    getGrants,

    setGrants: async (request) => {
      const [holder, { grants }] = [holderOf(request), request.body]
      // The manager would refuse the first fault alone, and a form should show each beside its field.
      changesOf('grants', Object.entries(grants), known, (permission, status) => grantEdit(holder, permission, status))
      await permissionManager.update(permissionHolderOf(holder), grants, request.write)
      return getGrants(request)
    },

    why: async ({ tenantId, query }) => {
      const permission = found(known.get(query.permission), 'permission', query.permission)
      const subject = await askedAbout(parts, tenantId, query)
      const explained = (await isInactive(parts, tenantId))
        ? inactive
        : await permissions.explain(subject, permission.name)
      const { steps, role = null, ...outcome } = explained
      return {
        ...outcome,
        role,
        roles: subject.principal?.roles ?? [],
        steps: permissions.resolvers.map(({ name }) => {
          const otherwise = allowsProvider(permission, name) ? 'not-asked' : 'excluded'
          return { resolver: name, answer: steps.find(({ resolver }) => resolver === name)?.answer ?? otherwise }
        }),
      }
    },
  }
}
