import { andThen, mapAll } from '../../core/awaitable.js'
import { show } from '../../core/errors.js'
import { checkDefinition, isRecord } from '../../core/options.js'
import {
  type PermissionChecker,
  permissionCheckerOf,
  type PermissionCheckerOptions,
} from '../../permissions/checker.js'
import { flatten, mergeGroups, type PermissionGroup } from '../../permissions/definitions.js'
import { createPermissionManager, type PermissionManager } from '../../permissions/manager.js'
import { permissionResolvers, type PermissionValueResolver, type RoleDefaults } from '../../permissions/resolvers.js'
import { createScopeTable, type NamedScopes } from '../../permissions/scopes.js'
import { changed, type PipelineChange } from '../../setup/pipelines.js'
import type { Module } from '../module.js'
import { builtInOptions, type OptionsKey } from '../options.js'
import { builtInKey, type Dependency, fromServices, optional, type ServiceKey } from '../services/dependencies.js'
import { singleton } from '../services/registrations.js'
import { featuresKey } from './features.js'
import { type Additions, builtInModule, storeKey, supplied } from './supplied.js'
import { tenantryOptions } from './tenantry-options.js'

type Veto = NonNullable<PermissionCheckerOptions['veto']>
type Listener = NonNullable<PermissionCheckerOptions['onDecision']>

export interface PermissionModuleOptions {
  readonly groups: Additions<PermissionGroup>
  /** Changes to the standard pipeline `U`, `R`, `C`. */
  readonly resolvers: Additions<PipelineChange<PermissionValueResolver>>
  /** A role gets all that any entry gives it. */
  readonly roleDefaults: Additions<RoleDefaults>
  /** Any one of them refuses. They are a list, so that no module drops another's by adding its own. */
  readonly vetoes: Additions<Veto>
  readonly onDecision: Additions<Listener>
  readonly strategy: PermissionCheckerOptions['strategy']
  /** Named scopes. A scope covers all that any entry gives it. */
  readonly scopes?: Additions<NamedScopes>
}

export const permissionOptions: OptionsKey<PermissionModuleOptions> = builtInOptions<PermissionModuleOptions>(
  'permissions',
  { groups: [], resolvers: [], roleDefaults: [], vetoes: [], onDecision: [], strategy: undefined, scopes: [] },
)

export const permissionsKey: ServiceKey<PermissionChecker> = builtInKey('permissions')
export const permissionManagerKey: ServiceKey<PermissionManager> = builtInKey('permission-manager')

const mergeRoleDefaults = (entries: readonly RoleDefaults[]): RoleDefaults => {
  const merged = new Map<string, RoleDefaults[string]>()
  for (const entry of entries) {
    checkDefinition(isRecord(entry), `Each entry of roleDefaults must be an object, but one is ${show(entry)}.`)
    for (const [role, names] of Object.entries(entry)) {
      checkDefinition(
        names === 'all' || Array.isArray(names),
        `The default of the role ${show(role)} must be "all" or an array, but is ${show(names)}.`,
      )
      const earlier = merged.get(role) ?? []
      merged.set(role, earlier === 'all' || names === 'all' ? 'all' : [...earlier, ...names])
    }
  }
  return Object.fromEntries(merged)
}

const mergeScopes = (entries: readonly NamedScopes[]): NamedScopes => {
  const merged = new Map<string, readonly string[]>()
  for (const [scope, names] of entries.flatMap((entry) => [...createScopeTable(entry).named])) {
    merged.set(scope, [...(merged.get(scope) ?? []), ...names])
  }
  return Object.fromEntries(merged)
}

/** With none there is no function at all, which lets the checker remember its decisions. */
const combine = <Input, Answer>(
  functions: readonly ((input: Input) => Answer | PromiseLike<Answer>)[],
  what: string,
): ((input: Input) => Answer | undefined | PromiseLike<Answer | undefined>) | undefined => {
  for (const each of functions) {
    checkDefinition(typeof each === 'function', `${what} must hold functions, but holds ${show(each)}.`)
  }
  if (functions.length === 0) return undefined
  // Any answer but a pass goes on to the checker, which refuses one that is not a boolean.
  return (input) =>
    andThen(
      mapAll(functions, (each) => each(input)),
      (answers) => answers.find((answer) => answer !== false && answer !== undefined),
    )
}

/**
 * Registers `permissionsKey` and `permissionManagerKey`. It needs `storeKey`, and `featuresModule` if a permission
 * requires a feature.
 *
 * @example
 * defineModule({ name: 'orders', dependsOn: [permissionsModule], prepare: () => permissionOptions.add({ groups }) })
 */
export const permissionsModule: Module = builtInModule({
  name: 'permissions',
  buildServices: (input) => [
    singleton(
      permissionsKey,
      [storeKey, optional(featuresKey), supplied(input, permissionOptions)],
      (store, features, { groups, resolvers, roleDefaults, vetoes, onDecision, strategy, scopes = [] }) =>
        permissionCheckerOf(
          {
            groups,
            resolvers: changed(
              permissionResolvers({ store, roleDefaults: mergeRoleDefaults(roleDefaults) }),
              resolvers,
            ),
            features,
            strategy,
            scopes: mergeScopes(scopes),
            veto: combine(vetoes, 'vetoes'),
            onDecision: combine(onDecision, 'onDecision'),
          },
          input.options(tenantryOptions),
        ),
    ),
    singleton(permissionManagerKey, [permissionsKey, storeKey], (permissions, store) =>
      createPermissionManager({ permissions, store }),
    ),
  ],
  start: ({ resolve }) => resolve(permissionsKey),
})

/**
 * The application's checker, typed by the given groups, so that a typo in a module's own names does not compile.
 *
 * @example
 * scoped(ordersKey, [permissionsFor(orderPermissions), contextKey], createOrders)
 */
export const permissionsFor = <Groups extends readonly [PermissionGroup, ...PermissionGroup[]]>(
  ...groups: Groups
): Dependency<PermissionChecker<Groups[number]['permissions'][number]['name']>> => {
  const definitions = mergeGroups(groups).flatMap((group) => flatten(group.permissions))
  const checked = new WeakSet<PermissionChecker>()
  return fromServices([permissionsKey], (permissions) => {
    if (checked.has(permissions)) return permissions
    for (const definition of definitions) permissions.definition(definition)
    checked.add(permissions)
    return permissions
  })
}
