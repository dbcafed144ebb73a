import type { BlobResolver, BlobSources } from '../blobs/resolvers.js'
import type { BlobStoreOptions } from '../blobs/store.js'
import type { Configuration } from '../configuration/configuration.js'
import { show } from '../core/errors.js'
import { checkDefinition, checkKeys } from '../core/options.js'
import type { EventSchemas } from '../events/types.js'
import type { ToggleNames } from '../features/checker.js'
import type { FeatureDefinition } from '../features/definitions.js'
import type { AddOnDefinition, EditionDefinition } from '../features/plans.js'
import type { QuotaOptions } from '../features/quota/index.js'
import type { FeatureValueResolver } from '../features/resolvers.js'
import type { KeyOptions } from '../members/keys/options.js'
import type { PermissionCheckerOptions } from '../permissions/checker.js'
import type { PermissionDefinition, PermissionGroup } from '../permissions/definitions.js'
import type { PermissionValueResolver } from '../permissions/resolvers.js'
import type { NamedScopes } from '../permissions/scopes.js'
import type { RecordAction, RecordType } from '../records/index.js'
import type { TableDeclaration } from '../rows/declarations.js'
import type { SettingDefinition } from '../settings/definitions.js'
import type { EncryptionKey } from '../settings/encryption.js'
import type { SettingValueResolver } from '../settings/resolvers.js'
import type { Store } from '../store/store.js'
import type { PipelineChange } from './pipelines.js'

export type PermissionNames<Group extends PermissionGroup> = Group['permissions'][number]['name']

/** One of the number features, or its name. */
type NumberFeature<Feature> = Feature extends FeatureDefinition
  ? 'number' extends Feature['kind']
    ? Feature['name'] | (FeatureDefinition<number, 'number'> & Pick<Feature, 'name'>)
    : never
  : never

export interface TenantryOptions<
  Group extends PermissionGroup = PermissionGroup,
  Feature extends FeatureDefinition = FeatureDefinition,
  Role extends string = string,
  Quota extends string = string,
  Type extends RecordType = RecordType,
  Schemas extends EventSchemas = EventSchemas,
  Setting extends SettingDefinition = SettingDefinition,
> extends Pick<PermissionCheckerOptions, 'strategy' | 'veto' | 'onDecision'> {
  readonly store: Store
  /** Turns on the rules that keep members and roles safe, and that an older program may not expect. Recommended. */
  readonly strict?: boolean
  readonly permissions?: readonly Group[]
  /** What each role is allowed until a stored grant says otherwise. */
  readonly roles?: Readonly<
    Record<Role, 'all' | readonly NoInfer<PermissionNames<Group> | PermissionDefinition<PermissionNames<Group>>>[]>
  >
  /** Names for scopes that cover several permissions and record actions. */
  readonly scopes?: NoInfer<NamedScopes<PermissionNames<Group> | RecordAction<Type>>>
  readonly features?: readonly Feature[]
  readonly editions?: Readonly<Record<string, NoInfer<EditionDefinition<Feature>>>>
  readonly addOns?: Readonly<Record<string, NoInfer<AddOnDefinition<Feature>>>>
  readonly quotas?: Readonly<
    Record<
      Quota,
      Omit<QuotaOptions, 'features' | 'store' | 'limit'> & { readonly limit: NoInfer<NumberFeature<Feature>> }
    >
  >
  readonly settings?: readonly Setting[]
  /** For encrypted settings. The first encrypts, and all decrypt. */
  readonly keys?: readonly EncryptionKey[]
  readonly configuration?: Configuration
  readonly blobs?: BlobSources & Pick<BlobStoreOptions, 'links'>
  readonly members?: {
    /** The number feature that limits a tenant's members. */
    readonly seats?: NoInfer<NumberFeature<Feature>>
    /** The role that cannot be taken from the last member who has it. */
    readonly ownerRole?: NoInfer<Role>
    /** The roles that take no seat. */
    readonly seatless?: readonly NoInfer<Role>[]
  }
  /** Turns API keys on. */
  readonly apiKeys?: NoInfer<KeyOptions<string, ToggleNames<Feature>>['apiKeys']>
  /** Turns `impersonate` on, for host users who hold the permission. It needs `apiKeys`. */
  readonly impersonation?: NoInfer<KeyOptions<PermissionNames<Group>>['impersonation']>
  readonly records?: readonly Type[]
  /** The application's own tables, by name, and whose rows each holds. */
  readonly tables?: Readonly<Record<string, TableDeclaration>>
  /** Turns events on, and gives the schema of each of the application's own types. It may be `{}`. */
  readonly events?: Schemas
  /** Combinators, such as `addBefore('R', resolver)`, that change the standard pipelines. */
  readonly resolvers?: {
    readonly permissions?: readonly PipelineChange<PermissionValueResolver>[]
    readonly settings?: readonly PipelineChange<SettingValueResolver>[]
    readonly features?: readonly PipelineChange<FeatureValueResolver>[]
    readonly blobs?: readonly PipelineChange<BlobResolver>[]
  }
  readonly now?: () => Date
}

const optionNames: readonly (keyof TenantryOptions)[] = [
  'store',
  'strict',
  'permissions',
  'roles',
  'scopes',
  'strategy',
  'veto',
  'onDecision',
  'features',
  'editions',
  'addOns',
  'quotas',
  'settings',
  'keys',
  'configuration',
  'blobs',
  'members',
  'apiKeys',
  'impersonation',
  'records',
  'tables',
  'events',
  'resolvers',
  'now',
]

/** Checks what no single factory sees. Each factory checks its own share. */
export const checkOptions = (options: TenantryOptions): void => {
  checkKeys(options, optionNames, 'createTenantry')
  const { blobs = {}, members = {}, resolvers = {} } = options
  checkKeys(blobs, ['all', 'containers', 'default', 'links'], 'createTenantry: blobs')
  checkKeys(members, ['seats', 'seatless', 'ownerRole'], 'createTenantry: members')
  checkKeys(resolvers, ['permissions', 'settings', 'features', 'blobs'], 'createTenantry: resolvers')
  for (const name of ['permissions', 'features', 'settings', 'records'] as const) {
    const list = options[name]
    checkDefinition(
      list === undefined || Array.isArray(list),
      `createTenantry: ${name} must be an array, but is ${show(list)}.`,
    )
  }
}
