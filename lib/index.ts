export { type Actor, type Context, createContext, type Principal } from './core/context.js'
export { type ErrorCode, type FieldError, isTenantryError, type TenantryError } from './core/errors.js'
export type { TenantId } from './core/ids.js'
export {
  addAfter,
  addBefore,
  append,
  type Pipeline,
  prepend,
  replace,
  type Resolver,
  without,
} from './core/pipeline.js'
export type { Requirement } from './core/requirement.js'
export { localize, type LocalizedText } from './core/text.js'

export type {
  AuditActor,
  AuditQuery,
  AuditRecord,
  CounterKey,
  Holder,
  HolderQuery,
  StoreAdapter,
  StoreAudit,
  StoreBatch,
  StoreChange,
  StoreChanges,
  StoreCounters,
  StoreOperations,
} from './store/adapter.js'
export { type AuditEntry, type AuditLog, createAuditLog } from './store/audit.js'
export type { CacheOptions } from './store/cache/cache.js'
export { memoryStore } from './store/memory.js'
export { createStore } from './store/custom.js'
export type { Health, Store } from './store/store.js'
export type { TenantEntry } from './store/stored-part.js'
export type { Transaction } from './store/transaction.js'
export type { WriteOptions } from './store/write-options.js'

export type { Consumer, ConsumerOptions, ConsumerState, EventQuery, Events } from './events/events.js'
export type { EventOf, RecordedEvent } from './events/types.js'

export { createEditionDirectory, type Edition, type EditionDirectory } from './tenants/editions.js'
export type { TenantLookup } from './tenants/lookup.js'
export {
  createTenantDirectory,
  type FullTenantDirectory,
  type Tenant,
  type TenantDirectory,
} from './tenants/tenants.js'

export {
  createFeatureChecker,
  type FeatureChecker,
  type FeatureExplanation,
  type FeatureRequirement,
} from './features/checker.js'
export {
  choiceFeature,
  type FeatureDefinition,
  type FeatureInput,
  numberFeature,
  type ToggleFeature,
  toggleFeature,
  valueFeature,
} from './features/definitions.js'
export {
  createFeatureManager,
  type FeatureHolder,
  type FeatureManager,
  type FullFeatureManager,
} from './features/manager.js'
export type { AddOnDefinition, EditionDefinition } from './features/plans.js'
export { createQuota, type FullQuota, type Quota, type QuotaCharge, type QuotaUsage } from './features/quota/index.js'
export { featureResolvers, type FeatureValueResolver } from './features/resolvers.js'
export { type RollOut, rollOutResolver } from './features/roll-outs.js'

export {
  createPermissionChecker,
  type PermissionChecker,
  type PermissionExplanation,
  type PermissionRequirement,
} from './permissions/checker.js'
export type { AuthorityOptions } from './permissions/authority/index.js'
export type { PermissionDecision } from './permissions/decisions.js'
export {
  permission,
  type PermissionDefinition,
  type PermissionGroup,
  permissionGroup,
} from './permissions/definitions.js'
export {
  createPermissionManager,
  type FullPermissionManager,
  type PermissionHolder,
  type PermissionManager,
} from './permissions/manager.js'
export { ownerResolver } from './permissions/owner.js'
export { permissionResolvers, type PermissionStatus, type PermissionValueResolver } from './permissions/resolvers.js'

export type { Configuration, LoadedConfiguration } from './configuration/configuration.js'
export { type ConfigurationSources, loadConfiguration } from './configuration/load.js'

export { overrideSetting, setting, type SettingDefinition, type SettingOptions } from './settings/definitions.js'
export type { EncryptionKey } from './settings/encryption.js'
export { createSettingManager, type FullSettingManager, type SettingManager } from './settings/manager.js'
export { createSettingResolver, type SettingExplanation, type SettingResolver } from './settings/reader.js'
export { settingResolvers, type SettingValueResolver } from './settings/resolvers.js'
export type { SettingScope } from './settings/scopes.js'

export { type BlobContainer, blobContainer, type ContainerOptions } from './blobs/containers.js'
export type { BlobInfo, SavedBlob, SaveOptions } from './blobs/handle.js'
export type { BlobLink } from './blobs/links.js'
export type { BlobProvider, ByteRange } from './blobs/provider.js'
export { databaseBlobs } from './blobs/providers/database/index.js'
export { encryptedBlobs } from './blobs/providers/encrypted/index.js'
export { fallbackBlobs } from './blobs/providers/fallback/index.js'
export { fileSystemBlobs } from './blobs/providers/file-system/index.js'
export { memoryBlobs } from './blobs/providers/memory.js'
export { type BlobResolver, blobResolvers } from './blobs/resolvers.js'
export type { BlobContent } from './blobs/sources.js'
export { type BlobHandle, type BlobStore, createBlobStore, type MeteredBlobStore } from './blobs/store.js'

export {
  createMemberDirectory,
  type FullMemberDirectory,
  type Member,
  type MemberDirectory,
  type Membership,
} from './members/directory.js'
export type { Invitation, Invitations } from './members/invitations/index.js'
export type { ApiKey, ApiKeys, IssuedApiKey } from './members/keys/index.js'
export { createRoleDirectory, type FullRoleDirectory, type RoleDirectory } from './members/roles.js'

export type { TenantryOptions } from './setup/options.js'
export type { Tenantry, TenantryTransaction } from './setup/types.js'
export { createTenantry } from './setup/tenantry.js'
