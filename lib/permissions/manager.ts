import { allowsProvider } from '../core/catalog.js'
import { denied, invalidValue, show } from '../core/errors.js'
import { compareIds } from '../core/ids.js'
import { limits } from '../core/limits.js'
import { checkKeys, isRecord } from '../core/options.js'
import type { Holder } from '../store/adapter.js'
import { editing, permissionLacking, type Rule } from '../store/command.js'
import { backendOf, type Store } from '../store/store.js'
import type { WriteOptions } from '../store/write-options.js'
import type { Edit } from '../store/writer.js'
import { withAuthority } from './authority/index.js'
import { checkPermissionChecker, type PermissionChecker } from './checker.js'
import { isOnSide, type PermissionDefinition } from './definitions.js'
import { grantHolderOf, type PermissionHolder } from './holders.js'
import { type PermissionStatus, statusIn } from './resolvers.js'

export type { PermissionHolder } from './holders.js'

export interface PermissionGrant {
  readonly name: string
  readonly status: 'allow' | 'deny'
}

type Names<Name extends string> = Name | PermissionDefinition<Name> | readonly (Name | PermissionDefinition<Name>)[]

/** Each write stores all of its names or none. */
export interface PermissionManager<Name extends string = string> {
  grant(holder: PermissionHolder, names: Names<Name>, options?: WriteOptions): Promise<void>
  deny(holder: PermissionHolder, names: Names<Name>, options?: WriteOptions): Promise<void>
  /** It also takes a stored name that is no longer defined. */
  clear(holder: PermissionHolder, names: Names<Name>, options?: WriteOptions): Promise<void>
  /** The holder's own stored grants, by name. */
  list(holder: PermissionHolder): Promise<readonly PermissionGrant[]>
  readonly permissions: PermissionChecker<Name>
  readonly store: Store
}

/** What `createPermissionManager` makes. A manager of your own need only be a `PermissionManager`. */
export interface FullPermissionManager<Name extends string = string> extends PermissionManager<Name> {
  /** Allows, denies and clears in one write. Names that are left out stay as they are. */
  update<Key extends Name>(
    holder: PermissionHolder,
    grants: Readonly<Record<Key, PermissionStatus>>,
    options?: WriteOptions,
  ): Promise<void>
}

/** The edit that stores a status, or an error when no check would ever read it. */
export const grantEdit = (holder: Holder, permission: PermissionDefinition, status: PermissionStatus): Edit => {
  const { name, side } = permission
  if (status === 'none') return { holder, name, value: undefined }
  if (status !== 'allow' && status !== 'deny') {
    throw invalidValue(`A grant of ${show(name)} is "allow", "deny" or "none", but is ${show(status)}.`)
  }
  if (!isOnSide(permission, holder.tenantId)) {
    const here = holder.tenantId === null ? 'the host' : 'a tenant'
    throw invalidValue(`The permission ${show(name)} is for the ${side} side, and not for ${here}.`)
  }
  if (!allowsProvider(permission, holder.provider)) {
    const listed = permission.providers.map(show).join(', ')
    const message = `The permission ${show(name)} has the providers ${listed}, so "${holder.provider}" cannot hold it.`
    throw invalidValue(message)
  }
  return { holder, name, value: status }
}

const listOf = (names: Names<string>): readonly (string | PermissionDefinition)[] => {
  if (!Array.isArray(names)) return [names as string | PermissionDefinition]
  if (names.length <= limits.batchSize) return Array.from(names)
  throw invalidValue(`One write takes ${limits.batchSize} names, but got ${names.length}. Split it.`)
}

/** Nobody changes a permission that they lack. Sending back its stored allow or deny is no change. */
const mayChangeGrants =
  (holder: Holder, edits: readonly Edit[], strict: boolean): Rule =>
  async (caller) => {
    const stored = await caller.read(holder)
    const changed = edits.flatMap(({ name, value }) =>
      value === undefined || stored.get(name) !== value ? [name] : [],
    )
    const [lacked] = await caller.lacking(changed)
    if (lacked !== undefined) throw permissionLacking(lacked, 'This change')
    const [lost] = strict ? await caller.after(edits).lacking(changed) : []
    if (lost === undefined) return
    throw denied(`This change would cost the caller ${show(lost)}. Ask another administrator.`)
  }

/**
 * @example
 * await createPermissionManager({ permissions, store }).grant({ tenantId: 'acme', role: 'editor' }, 'products:manage')
 */
export const createPermissionManager = <Name extends string>(options: {
  readonly permissions: PermissionChecker<Name>
  readonly store: Store
}): FullPermissionManager<Name> => {
  const user = 'createPermissionManager'
  checkKeys(options, ['permissions', 'store'], user)
  const permissions = checkPermissionChecker(options.permissions, user)
  const backend = withAuthority(backendOf(options.store, user), permissions, user)

  const write = (holder: Holder, edits: readonly Edit[], writeOptions: WriteOptions | undefined): Promise<void> => {
    const command = editing(holder, mayChangeGrants(holder, edits, backend.policy.strict === true), async (writer) => {
      const cleared = edits.filter(({ value }) => value === undefined)
      const stored = cleared.length === 0 ? undefined : await writer.read(holder)
      // A name that is neither stored nor defined is a mistake, which the checker describes.
      for (const { name } of cleared) if (!stored?.has(name)) permissions.definition(name)
      return edits
    })
    return backend.run(command, writeOptions)
  }

  const setTo =
    (status: PermissionGrant['status']): PermissionManager['grant'] =>
    async (given, names, writeOptions) => {
      const holder = grantHolderOf(given)
      const edits = listOf(names).map((name) => grantEdit(holder, permissions.definition(name), status))
      await write(holder, edits, writeOptions)
    }

  return Object.freeze<FullPermissionManager<Name>>({
    grant: setTo('allow'),
    deny: setTo('deny'),
    clear: async (given, names, writeOptions) => {
      const holder = grantHolderOf(given)
      const edits = listOf(names).map((one) => ({
        holder,
        name: typeof one === 'string' ? one : permissions.definition(one).name,
        value: undefined,
      }))
      await write(holder, edits, writeOptions)
    },
    update: async (given, grants, writeOptions) => {
      const holder = grantHolderOf(given)
      if (!isRecord(grants)) throw invalidValue(`update takes a map from name to status, but got ${show(grants)}.`)
      const edits = listOf(Object.keys(grants)).map((name) =>
        grantEdit(holder, permissions.definition(name), grants[name as keyof typeof grants]),
      )
      await write(holder, edits, writeOptions)
    },
    list: async (given) => {
      const { provider, tenantId, key } = grantHolderOf(given)
      const grants = await backend.cachedTable('grants', provider).read(tenantId, key)
      return [...grants.keys()]
        .sort(compareIds)
        .map((name) => ({ name, status: statusIn(grants, name) }) as PermissionGrant)
    },
    permissions,
    store: options.store,
  })
}
