import type { Option } from 'fp-ts/lib/Option.js'
import {
  checkFeatureChecker,
  type FeatureChecker,
  type FeatureExplanation,
  type FeatureRequirement,
} from '../features/checker.js'
import type { FeatureDefinition } from '../features/definitions.js'
import {
  checkPermissionChecker,
  type PermissionChecker,
  type PermissionExplanation,
  type PermissionRequirement,
} from '../permissions/checker.js'
import type { PermissionDefinition } from '../permissions/definitions.js'
import type { SettingDefinition } from '../settings/definitions.js'
import { checkSettingResolver, type SettingExplanation, type SettingResolver } from '../settings/reader.js'
import { type Contextual, liftMethods } from './tasks.js'

export interface LiftedPermissions<Name extends string = string> {
  isGranted(requirement: PermissionRequirement<Name>, resource?: unknown): Contextual<boolean>
  ensure(requirement: PermissionRequirement<Name>, resource?: unknown): Contextual<void>
  granted(): Contextual<ReadonlySet<Name>>
  explain(permission: Name | PermissionDefinition<Name>, resource?: unknown): Contextual<PermissionExplanation>
}

export interface LiftedSettings {
  get<A = unknown>(setting: SettingDefinition<A>): Contextual<A>
  get(setting: string | SettingDefinition): Contextual<unknown>
  find<A = unknown>(setting: SettingDefinition<A>): Contextual<Option<A>>
  find(setting: string | SettingDefinition): Contextual<Option<unknown>>
  explain<A = unknown>(setting: SettingDefinition<A>): Contextual<SettingExplanation<A>>
  explain(setting: string | SettingDefinition): Contextual<SettingExplanation>
  all(): Contextual<ReadonlyMap<string, unknown>>
}

export interface LiftedFeatures<Toggle extends string = string> {
  isEnabled(requirement: FeatureRequirement<Toggle>): Contextual<boolean>
  ensure(requirement: FeatureRequirement<Toggle>): Contextual<void>
  get<A = unknown>(feature: FeatureDefinition<A>): Contextual<A>
  get(feature: string | FeatureDefinition): Contextual<unknown>
  explain<A = unknown>(feature: FeatureDefinition<A>): Contextual<FeatureExplanation<A>>
  explain(feature: string | FeatureDefinition): Contextual<FeatureExplanation>
  all(): Contextual<ReadonlyMap<string, unknown>>
}

/**
 * A permission checker's methods as `ReaderTaskEither<Context, TenantryError, A>`.
 *
 * @example
 * const result = await liftPermissions(permissions).ensure('products:manage')(context)()
 */
export const liftPermissions = <Name extends string>(permissions: PermissionChecker<Name>): LiftedPermissions<Name> => {
  checkPermissionChecker(permissions, 'liftPermissions')
  return liftMethods(permissions, ['isGranted', 'ensure', 'granted', 'explain'])
}

/**
 * A setting resolver's methods as `ReaderTaskEither<Context, TenantryError, A>`.
 *
 * @example
 * const result = await liftSettings(settings).get(pageSize)(context)()
 */
export const liftSettings = (settings: SettingResolver): LiftedSettings => {
  checkSettingResolver(settings, 'liftSettings')
  return liftMethods(settings, ['get', 'find', 'explain', 'all']) as LiftedSettings
}

/**
 * A feature checker's methods as `ReaderTaskEither<Context, TenantryError, A>`.
 *
 * @example
 * const result = await liftFeatures(features).isEnabled(reports)(context)()
 */
export const liftFeatures = <Toggle extends string>(features: FeatureChecker<Toggle>): LiftedFeatures<Toggle> => {
  checkFeatureChecker(features, 'liftFeatures')
  return liftMethods(features, ['isEnabled', 'ensure', 'get', 'explain', 'all']) as LiftedFeatures<Toggle>
}
