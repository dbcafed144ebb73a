import type { Awaitable } from '../core/awaitable.js'
import { show } from '../core/errors.js'
import type { TenantId } from '../core/ids.js'
import { isValidDate } from '../core/kinds.js'
import { checkDefinition, checkKeys, checkTypes, isRecord } from '../core/options.js'
import type { FeatureChecker } from '../features/checker.js'
import { type PermissionChecker, scopeTableOf } from '../permissions/checker.js'
import type { ScopeTable } from '../permissions/scopes.js'
import type { SqlAccess } from '../store/sql/database.js'
import { backendOf, type Store, type StoreBackend } from '../store/store.js'
import type { Transaction } from '../store/transaction.js'
import { type Admit, createAdmission } from './admission.js'
import type { RecordType } from './definitions.js'
import { createGates } from './gates.js'
import { recordLimits } from './limits.js'
import { requesterOf } from './requester.js'
import { compileModel, type Model } from './rules/model.js'
import { createSessions, type OpenSession, type Session } from './session.js'
import { planWalk } from './sql/walk.js'

export interface RecordCheckerOptions<Type extends RecordType = RecordType> {
  /** A SQLite or PostgreSQL store, in the database that holds the application's tables. */
  readonly store: Store
  readonly types: readonly Type[]
  /** For rules with `permission`, and for writes with `as`. */
  readonly permissions?: PermissionChecker
  /** For rules with `feature`. */
  readonly features?: FeatureChecker
  /** The clock by which shares end, and from which `fromNowMs` counts. */
  readonly now?: () => Date
}

/** What a checker, its manager and a member directory share. */
export interface Engine {
  readonly backend: StoreBackend
  readonly model: Model
  readonly permissions: PermissionChecker | undefined
  readonly scopes: ScopeTable
  readonly admit: Admit
  readonly open: OpenSession
  /** A session with no caller, for what does not depend on one. */
  openForTenant(access: SqlAccess, tenantId: TenantId, policiesAllowed: boolean): Awaitable<Session>
  /** Committed data, or what `transaction` sees. */
  access(transaction?: Transaction): SqlAccess
}

/** The key of a checker's engine. It is registered, so that another copy of the package finds it too. */
export const engineKey: unique symbol = Symbol.for('tenantry.records')

/** Refuses at set-up what is not a record checker. `user` is a factory's name. */
export const engineOf = (records: unknown, user: string): Engine => {
  checkDefinition(
    isRecord(records) && engineKey in records,
    `${user} needs records, the result of createRecordChecker, but got ${show(records)}.`,
  )
  return records[engineKey] as Engine
}

/** The engine of a part that writes shares to `store`, which must be where the checker reads them. */
export const engineOn = (records: unknown, store: Store, user: string): Engine => {
  const engine = engineOf(records, user)
  checkDefinition(
    backendOf(store, user).storage === engine.backend.storage,
    `${user} needs the same store as its record checker.`,
  )
  return engine
}

const checkLookups = ({ types }: Model): void => {
  for (const type of types.values()) {
    const fetches = planWalk(type, [...type.relations.values()], { decided: () => undefined })
    const lookups = fetches.reduce((sum, { tests, edges }) => sum + tests.length + edges.length, 0)
    checkDefinition(
      lookups <= recordLimits.lookups,
      `The record type ${show(type.name)} is too large. With the types that it links to, its relations may read ${recordLimits.lookups} columns, links and kinds of share, but they read ${lookups}.`,
    )
  }
}

export const createEngine = (options: RecordCheckerOptions): Engine => {
  checkKeys(options, ['store', 'types', 'permissions', 'features', 'now'], 'createRecordChecker')
  checkTypes(options, { now: 'function' }, 'createRecordChecker')
  const { permissions, features, now } = options
  const backend = backendOf(options.store, 'createRecordChecker')
  const gates = createGates(permissions, features)
  const model = compileModel(options.types, gates.gateOf)
  checkLookups(model)
  // With no types it suits any store, since every call is refused for its unknown name.
  checkDefinition(
    model.types.size === 0 || backend.sql !== undefined,
    "Records need sqliteStore() or postgresStore(), in the database that holds the application's tables.",
  )

  const nowMs = (): number => {
    if (now === undefined) return Date.now()
    const date = now()
    checkDefinition(isValidDate(date), `createRecordChecker: now must give a valid Date, but gave ${show(date)}.`)
    return date.getTime()
  }
  const open = createSessions(model)
  const scopes = scopeTableOf(permissions)

  return {
    backend,
    model,
    permissions,
    scopes,
    admit: createAdmission(gates, scopes, nowMs, backend.policy),
    open,
    openForTenant: (access, tenantId, policiesAllowed) =>
      open(access, requesterOf({ tenantId }, [], nowMs()), policiesAllowed),
    access: (transaction) => {
      backend.requireFormat(2, 'Using records')
      return backend.within(transaction).sql!
    },
  }
}
