import type { MeteredBlobStore } from '../blobs/store.js'
import { checkDefinition, checkTypes } from '../core/options.js'
import { createRecorder } from '../events/stored.js'
import { withKeyChecks } from '../members/keys/verify.js'
import { withAuthority } from '../permissions/authority/index.js'
import { internalsOf } from '../permissions/checker.js'
import { checkNamedScopes } from '../permissions/scope-names.js'
import { createRecordChecker, type FullRecordChecker } from '../records/index.js'
import { declaredTables, declareTables } from '../rows/declarations.js'
import { storedRows } from '../rows/rows.js'
import { backendOf, checkHealth, type Store } from '../store/store.js'
import type { Checkers } from './checkers.js'
import { eraseTenant } from './erase.js'
import { exportTenant } from './export.js'
import { addParts, type PartOptions } from './parts.js'
import { storedPartsOf } from './stored-parts.js'
import type { Parts, Tenantry } from './types.js'

/** What `createTenantry` and the built-in modules each make in their own way. */
interface Made extends Omit<Checkers, 'records'> {
  readonly store: Store
  readonly blobs: (quotas: Parts['quotas']) => MeteredBlobStore
}

export const assemble = ({ store: given, blobs: blobsOn, ...checkers }: Made, options: PartOptions): Tenantry => {
  const { permissions, features } = checkers
  const { strict, members, records: types = [], now } = options
  checkTypes(options, { strict: 'boolean' }, 'createTenantry')
  checkDefinition(
    !strict || members?.ownerRole !== undefined,
    "createTenantry: strict needs the role that owns a tenant, as in members: { ownerRole: 'owner' }.",
  )
  const veto = internalsOf(permissions)?.veto
  const plain = backendOf(given, 'createTenantry')
  const recorder = options.events === undefined ? undefined : createRecorder(plain)
  const judged = withAuthority(
    plain.withPolicy({ strict, members, veto, recorder, authority: undefined, hasKeys: false }),
    permissions,
    'createTenantry',
  )
  const backend = withKeyChecks(judged, options, checkers)
  const { store } = backend
  const records = createRecordChecker({ store, types, permissions, features, now }) as FullRecordChecker
  checkNamedScopes(permissions, records)
  // Copying makes every part now, so that a mistake in the options stops the start.
  const parts = { ...addParts({}, store, { ...checkers, records }, options) }
  const blobs = blobsOn(parts.quotas)
  const tables = declareTables(options.tables, types)
  const stored = [...storedPartsOf(parts, blobs), storedRows(tables)]

  const tenantry: Tenantry = {
    ...parts,
    store: given,
    blobs,
    health: () => checkHealth(backend),
    exportTenant: (id) => exportTenant(backend, stored, parts.settings.definitions, id),
    eraseTenant: (...args) => eraseTenant(backend, stored, ...args),
    close: () => store.close(),
  }
  return Object.freeze(Object.defineProperty(tenantry, declaredTables, { value: tables }))
}
