// Everything that is kept of a tenant. Export and erasure walk this list, and name no part.
import type { BlobStore } from '../blobs/store.js'
import { createContext } from '../core/context.js'
import { checkDefinition } from '../core/options.js'
import { storedEvents } from '../events/stored.js'
import { storedParts } from '../members/stored-parts.js'
import { engineOf } from '../records/engine.js'
import { auditPages } from '../store/audit.js'
import { callAdapter } from '../store/calls.js'
import { countersOf } from '../store/counters/counters.js'
import { exportPageSize, type StoredPart } from '../store/stored-part.js'
import { storedFiles } from './stored-files.js'
import type { Parts } from './types.js'

const storedTenant = ({ tenants }: Parts): StoredPart => ({
  async *exported({ tenantId }) {
    const tenant = await tenants.find(tenantId)
    if (tenant._tag === 'Some') yield { kind: 'tenant', ...tenant.value }
  },
})

const storedCounts = ({ quotas }: Parts): StoredPart => ({
  async *exported({ backend, tenantId }) {
    for await (const count of countersOf(backend)?.countsOf(tenantId) ?? []) yield { kind: 'count', ...count }
    // A custom adapter cannot list its counters, so there each quota gives its current count.
    for (const quota of backend.formatVersion === undefined ? Object.values(quotas) : []) {
      const { used } = await quota.usage(createContext({ tenantId }))
      if (used > 0) yield { kind: 'count', name: quota.limit.name, period: 'current', used }
    }
  },
})

const storedAudit: StoredPart = {
  async *exported({ backend, tenantId, isSecret }) {
    if (backend.auditLog === undefined) return
    for await (const page of auditPages(backend, { tenantId, limit: exportPageSize })) {
      for (const { oldValue, newValue, ...entry } of page) {
        const hidden = entry.holder.area === 'settings' && [oldValue, newValue].some((one) => isSecret(entry.name, one))
        yield { kind: 'audit', ...entry, ...(hidden ? { secret: true } : { oldValue, newValue }) }
      }
    }
  },
  checkErasure: async ({ storage, auditLog }) =>
    checkDefinition(
      storage.eraseHistoryOf !== undefined || auditLog === undefined,
      "A custom adapter cannot erase one tenant's audit entries, so nothing was erased. Use tenants.remove and blobs.purge.",
    ),
  erase: ({ storage, beforeClosing }, tenantId) =>
    beforeClosing(async () => callAdapter('prune', () => storage.eraseHistoryOf?.(tenantId))),
}

export const storedPartsOf = (parts: Parts, blobs: BlobStore): readonly StoredPart[] => [
  storedTenant(parts),
  ...storedParts(engineOf(parts.records, 'createTenantry')),
  storedCounts(parts),
  storedAudit,
  storedEvents,
  storedFiles(parts, blobs),
]
