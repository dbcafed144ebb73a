import type { TenantId } from '../../core/ids.js'
import type { Locks } from '../storage.js'
import type { Lock } from './database.js'

/**
 * The first release takes this one lock for the host's values and for every tenant's record. Writers of either now
 * share it, which excludes that release's writers and not each other. The host's values have a lock of their own.
 */
const hostAndRecords: Lock['on'] = ['tenant', null]

const locksOn = (tenantId: TenantId, shared: boolean): Lock[] =>
  tenantId === null
    ? [
        { on: ['host'], shared },
        { on: hostAndRecords, shared: true },
      ]
    : [{ on: ['tenant', tenantId], shared }]

export const databaseLocks = ({ tenants = [], shared = [], tenantRecords, events }: Locks): Lock[] => [
  ...tenants.flatMap((tenantId) => locksOn(tenantId, false)),
  ...shared.flatMap((tenantId) => locksOn(tenantId, true)),
  ...(tenantRecords === undefined ? [] : [{ on: hostAndRecords, shared: tenantRecords === 'shared' }]),
  ...(events === undefined ? [] : [{ on: ['events', events.tenantId] as const, shared: events.shared }]),
]
