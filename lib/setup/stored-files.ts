import { type BlobStore, tenantFilesOf } from '../blobs/store.js'
import { type Context, createContext } from '../core/context.js'
import { limits } from '../core/limits.js'
import { readingThrough } from '../store/cache/snapshot.js'
import type { StoreBackend } from '../store/store.js'
import type { StoredPart } from '../store/stored-part.js'
import type { Parts } from './types.js'

/** The tenant as checkers would see it on an edition, with no values of its own. */
const onEdition = (backend: StoreBackend, tenantId: string, edition: string): Context => {
  const record = new Map(Object.entries({ id: tenantId, edition }))
  return readingThrough(backend.versions, {
    readAll: async (holders) =>
      (await backend.readAll(holders)).map((values, at) => {
        const { area, key, tenantId: owner } = holders[at]!
        return area === 'tenants' && key === tenantId ? record : owner === tenantId ? new Map() : values
      }),
  })(createContext({ tenantId }))
}

export const storedFiles = ({ editions }: Parts, blobs: BlobStore): StoredPart => ({
  async *exported({ tenantId }) {
    for await (const file of tenantFilesOf(blobs).list(tenantId)) yield { kind: 'file', ...file }
  },

  // A resolver may pick a provider by the tenant's plan, which goes with the tenant and may have been another before.
  eraseFirst: async (backend, tenantId) => {
    const plans = (await editions.list({ limit: limits.pageSize })).map(({ id }) => onEdition(backend, tenantId, id))
    const erase = await tenantFilesOf(blobs).eraser(tenantId, plans)
    await erase()
    return erase
  },
})
