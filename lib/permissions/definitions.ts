import { checkNames } from '../core/catalog.js'
import { show } from '../core/errors.js'
import { checkId, type TenantId } from '../core/ids.js'
import { checkDefinition, checkKeys, checkSetUp, checkTypes, isRecord } from '../core/options.js'
import type { Named } from '../core/pipeline.js'
import { type Described, textsOf } from '../core/text.js'
import type { ToggleFeature } from '../features/definitions.js'

export type PermissionSide = 'host' | 'tenant' | 'both'

/** `Name` is the union of its own name and its descendants'. */
export interface PermissionDefinition<Name extends string = string> extends Described {
  readonly name: Name
  readonly children: readonly PermissionDefinition<Name>[]
  readonly providers: readonly string[]
  readonly side: PermissionSide
  readonly requiresFeatures: readonly string[]
  readonly enabled: boolean
}

export interface PermissionGroup<Name extends string = string> extends Described {
  readonly name: string
  readonly permissions: readonly PermissionDefinition<Name>[]
}

export interface PermissionOptions<Child extends PermissionDefinition = PermissionDefinition> extends Described {
  /** The tree only organises. No grant and no option passes between parent and child. */
  readonly children?: readonly Child[]
  /** The resolvers that may run. Default all. */
  readonly providers?: readonly string[]
  /** Default `'both'`. */
  readonly side?: PermissionSide
  /** Toggles that must all be on. */
  readonly requiresFeatures?: readonly (string | ToggleFeature)[]
  /** `false` refuses everyone. */
  readonly enabled?: boolean
}

const checkPermissions = <Item>(items: readonly Item[], what: string): readonly Item[] => {
  checkDefinition(
    Array.isArray(items) && items.every((item) => isRecord(item) && Array.isArray(item.children)),
    `${what} must be an array of definitions made by permission().`,
  )
  return Object.freeze([...items])
}

/** The names in a list that may hold names and definitions. */
export const namesIn = (items: readonly (string | Named)[], what: string): readonly string[] =>
  checkNames(Array.isArray(items) ? items.map((item: unknown) => (isRecord(item) ? item.name : item)) : items, what)

/**
 * @example
 * permission('products:manage', { children: [permission('products:manage:create')] })
 */
export const permission = <const Name extends string, Child extends PermissionDefinition = never>(
  name: Name,
  options: PermissionOptions<Child> = {},
): PermissionDefinition<NoInfer<Name | Child['name']>> => {
  const what = `Permission ${show(checkId(name, 'The name of a permission', 'invalid-definition'))}`
  checkKeys(
    options,
    ['children', 'providers', 'side', 'requiresFeatures', 'enabled', 'displayName', 'description'],
    what,
  )
  checkTypes(options, { enabled: 'boolean' }, what)
  const { children = [], providers = [], side = 'both', requiresFeatures = [], enabled = true } = options
  const isSide = ['host', 'tenant', 'both'].includes(side)
  checkSetUp(isSide, `${what}: side`, '"host", "tenant" or "both"', side)
  return Object.freeze({
    name,
    children: checkPermissions(children, `${what}: children`),
    providers: checkNames(providers, `${what}: providers`),
    side,
    requiresFeatures: namesIn(requiresFeatures, `${what}: requiresFeatures`),
    enabled,
    ...textsOf(options, what),
  })
}

/**
 * @example
 * const products = permissionGroup('products', [permission('products:view')], { displayName: 'Products' })
 */
export const permissionGroup = <Item extends PermissionDefinition>(
  name: string,
  permissions: readonly Item[],
  options: Described = {},
): PermissionGroup<Item['name']> => {
  const what = `Permission group ${show(checkId(name, 'The name of a permission group', 'invalid-definition'))}`
  checkKeys(options, ['displayName', 'description'], what)
  return Object.freeze({
    name,
    permissions: checkPermissions(permissions, `${what}: permissions`),
    ...textsOf(options, what),
  })
}

/** Makes one group of all that share a name. The first to give a text keeps it. */
export const mergeGroups = (groups: readonly PermissionGroup[]): readonly PermissionGroup[] => {
  checkDefinition(
    Array.isArray(groups) && groups.every((group) => isRecord(group) && Array.isArray(group.permissions)),
    'groups must be an array of groups made by permissionGroup().',
  )
  const byName = new Map<string, PermissionGroup[]>()
  for (const group of groups as readonly PermissionGroup[]) {
    if (byName.get(group.name)?.push(group) === undefined) byName.set(group.name, [group])
  }
  const merge = (parts: readonly PermissionGroup[]): PermissionGroup =>
    Object.freeze({
      ...parts.reduce((earlier, later) => ({ ...later, ...earlier })),
      permissions: Object.freeze(parts.flatMap((part) => part.permissions)),
    })
  return Object.freeze([...byName.values()].map(merge))
}

/** Every permission of a tree, parents before their children. */
export const flatten = (permissions: readonly PermissionDefinition[]): PermissionDefinition[] =>
  permissions.flatMap((parent) => [parent, ...flatten(parent.children)])

export const isOnSide = ({ side }: PermissionDefinition, tenantId: TenantId): boolean =>
  side === 'both' || (side === 'host') === (tenantId === null)
