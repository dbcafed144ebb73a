import { blobResolvers } from '../blobs/resolvers.js'
import { createBlobStore } from '../blobs/store.js'
import { addAfter } from '../core/pipeline.js'
import type { EventData, EventSchemas } from '../events/types.js'
import { createFeatureChecker, type ToggleNames } from '../features/checker.js'
import type { FeatureDefinition } from '../features/definitions.js'
import { featureResolvers } from '../features/resolvers.js'
import { rollOutResolver } from '../features/roll-outs.js'
import { permissionCheckerOf } from '../permissions/checker.js'
import type { PermissionGroup } from '../permissions/definitions.js'
import { permissionResolvers } from '../permissions/resolvers.js'
import type { RecordAction, RecordType } from '../records/index.js'
import type { SettingDefinition } from '../settings/definitions.js'
import { createSettingResolver } from '../settings/reader.js'
import { settingResolvers } from '../settings/resolvers.js'
import { backendOf } from '../store/store.js'
import { createTenantDirectory } from '../tenants/tenants.js'
import { assemble } from './assemble.js'
import { checkOptions, type PermissionNames, type TenantryOptions } from './options.js'
import { changed } from './pipelines.js'
import type { Tenantry, ValuesByName } from './types.js'

const setUp = (options: TenantryOptions): Tenantry => {
  checkOptions(options)
  const { store, editions, addOns, configuration, keys, now, strategy, veto, onDecision, resolvers = {} } = options
  backendOf(store, 'createTenantry')

  const tenants = createTenantDirectory({ store, editions, addOns, now })
  const withRollOuts = addAfter('E', rollOutResolver({ store }))
  const features = createFeatureChecker({
    definitions: options.features ?? [],
    resolvers: changed(
      withRollOuts(featureResolvers({ store, tenants, configuration, editions, now })),
      resolvers.features,
    ),
    addOns,
    tenants,
  })
  const permissions = permissionCheckerOf(
    {
      groups: options.permissions ?? [],
      resolvers: changed(permissionResolvers({ store, roleDefaults: options.roles }), resolvers.permissions),
      ...{ features, strategy, veto, onDecision, scopes: options.scopes },
    },
    options,
  )
  const settings = createSettingResolver({
    definitions: options.settings ?? [],
    resolvers: changed(settingResolvers({ store, configuration, keys }), resolvers.settings),
  })
  const { links, ...containers } = options.blobs ?? {}
  const blobs = (quotas: Tenantry['quotas']): Tenantry['blobs'] =>
    createBlobStore({ resolvers: changed(blobResolvers(containers), resolvers.blobs), links, quotas, store, now })

  return assemble({ store, features, permissions, settings, blobs }, options)
}

/**
 * Sets every part up on one store, by calling the single factories. It writes nothing.
 *
 * @example
 * const tenantry = createTenantry({ store, permissions: [projects], roles: { admin: 'all' } })
 * await tenantry.permissions.isGranted(context, 'projects:create')
 */
export const createTenantry = <
  Group extends PermissionGroup = never,
  Feature extends FeatureDefinition = never,
  Role extends string = string,
  Quota extends string = never,
  Type extends RecordType = never,
  Schemas extends EventSchemas = Record<never, never>,
  Setting extends SettingDefinition = SettingDefinition,
>(
  options: TenantryOptions<Group, Feature, Role, Quota, Type, Schemas, Setting>,
): Tenantry<
  PermissionNames<Group>,
  ToggleNames<Feature>,
  Quota,
  RecordAction<Type>,
  Type['name'],
  EventData<Schemas>,
  ValuesByName<Feature>,
  ValuesByName<Setting>
> =>
  // The names matter to the compiler alone.
  setUp(options as unknown as TenantryOptions) as never
