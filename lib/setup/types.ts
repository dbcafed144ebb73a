import type { MeteredBlobStore } from '../blobs/store.js'
import type { Awaitable } from '../core/awaitable.js'
import type { Codec } from '../core/codecs.js'
import type { Context } from '../core/context.js'
import type { TenantId } from '../core/ids.js'
import type { Named } from '../core/pipeline.js'
import type { Events } from '../events/events.js'
import type { AnyEvents } from '../events/types.js'
import type { FeatureChecker } from '../features/checker.js'
import type { FullFeatureManager } from '../features/manager.js'
import type { FullQuota } from '../features/quota/index.js'
import type { FullMemberDirectory } from '../members/directory.js'
import type { Invitations } from '../members/invitations/index.js'
import type { ApiKeys, Impersonate } from '../members/keys/index.js'
import type { FullRoleDirectory } from '../members/roles.js'
import type { PermissionChecker } from '../permissions/checker.js'
import type { FullPermissionManager } from '../permissions/manager.js'
import type { FullRecordChecker, FullRecordManager } from '../records/index.js'
import type { FullSettingManager } from '../settings/manager.js'
import type { SettingResolver } from '../settings/reader.js'
import type { AuditLog } from '../store/audit.js'
import type { Health, Store } from '../store/store.js'
import type { TenantEntry } from '../store/stored-part.js'
import type { Transaction } from '../store/transaction.js'
import type { WriteOptions } from '../store/write-options.js'
import type { EditionDirectory } from '../tenants/editions.js'
import type { FullTenantDirectory } from '../tenants/tenants.js'

/** From the name of each feature or setting to the type of its value. A name that is only known at run time is left out. */
export type ValuesByName<Definition extends Named> = {
  [One in Definition as string extends One['name'] ? never : One['name']]: One extends { codec: Codec<infer A> }
    ? A
    : unknown
}

/** A known name gives its value's type. Any other text falls to the part's own `get`, and gives `unknown`. */
type GetsByName<Values> = {
  get<Name extends keyof Values>(context: Context, name: Name): Promise<Values[Name]>
}

/** The parts that a set-up and its transactions both have. */
export interface Parts<
  Permission extends string = string,
  Toggle extends string = string,
  Quota extends string = string,
  Action extends string = string,
  Type extends string = string,
  Declared = AnyEvents,
  Features = unknown,
  Settings = unknown,
> {
  readonly store: Store
  readonly permissions: PermissionChecker<Permission>
  readonly settings: GetsByName<Settings> & SettingResolver
  readonly features: GetsByName<Features> & FeatureChecker<Toggle>
  readonly quotas: Readonly<Record<Quota, FullQuota>>
  readonly records: FullRecordChecker<Action, Type>
  readonly tenants: FullTenantDirectory
  readonly editions: EditionDirectory
  readonly members: FullMemberDirectory
  readonly roleDirectory: FullRoleDirectory
  readonly invitations: Invitations
  readonly apiKeys: ApiKeys
  /** Lets support staff act as a member for a while. It needs the option `impersonation`. */
  readonly impersonate: Impersonate
  readonly permissionManager: FullPermissionManager<Permission>
  readonly settingManager: FullSettingManager
  readonly featureManager: FullFeatureManager
  readonly recordManager: FullRecordManager<Action, Type>
  readonly audit: AuditLog
  readonly events: Events<Declared>
  /** A context with the user's stored roles, for a job. An unknown or inactive tenant is refused. */
  contextFor(caller: { readonly tenantId: TenantId; readonly userId?: string }): Promise<Context>
  /**
   * Commits when `work` resolves, and rolls back when it rejects. Inside another transaction it is a savepoint.
   *
   * @example
   * await tenantry.transaction(async (tx) => {
   *   await tx.tenants.create({ id: 'acme' })
   *   await tx.members.add({ tenantId: 'acme', userId: 'u1' }, ['owner'])
   * })
   */
  transaction<A>(
    work: (
      tx: TenantryTransaction<Permission, Toggle, Quota, Action, Type, Declared, Features, Settings>,
    ) => Awaitable<A>,
  ): Promise<A>
}

/** Every part of a set-up but `blobs`, bound to one transaction. Its checks and reads see its own writes. */
export interface TenantryTransaction<
  Permission extends string = string,
  Toggle extends string = string,
  Quota extends string = string,
  Action extends string = string,
  Type extends string = string,
  Declared = AnyEvents,
  Features = unknown,
  Settings = unknown,
>
  extends Parts<Permission, Toggle, Quota, Action, Type, Declared, Features, Settings>, Transaction {}

/**
 * Every part of one set-up. The parameters are the names of its permissions, toggles, quotas, actions and record types,
 * the data of its events, and the values of its features and settings by name.
 */
export interface Tenantry<
  Permission extends string = string,
  Toggle extends string = string,
  Quota extends string = string,
  Action extends string = string,
  Type extends string = string,
  Declared = AnyEvents,
  Features = unknown,
  Settings = unknown,
>
  extends Parts<Permission, Toggle, Quota, Action, Type, Declared, Features, Settings>, Pick<Store, 'close'> {
  readonly blobs: MeteredBlobStore
  /** Asks the database. It resolves within the store's time-out, and never rejects. */
  health(): Promise<Health>
  /** All that is kept for the tenant, as JSON. Secrets are left out, and files are listed but not read. */
  exportTenant(id: string): AsyncIterable<TenantEntry>
  /** Removes the tenant, its files, its audit entries and its rows in `tables`. It can be run again after a failure. */
  eraseTenant(id: string, options?: Omit<WriteOptions, 'transaction'>): Promise<void>
}
