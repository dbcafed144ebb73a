// An upload can outlast its tenant's erasure, and the erasure cannot wait for it. So each save looks out for itself.
import type { Awaitable } from '../core/awaitable.js'
import { isTenantryError } from '../core/errors.js'
import type { StoreBackend } from '../store/store.js'
import { tenantRecordHolder, tenantRemoved, type Values } from '../store/values.js'
import { ownerPrefixOf } from './names.js'
import { asking } from './outflow.js'
import { type BlobProvider, removeEmptyFolders } from './provider.js'

/** Runs a save. `requireLive` is for the moment at which its content has ended. */
export type WhileLive = <A>(
  target: { readonly provider: BlobProvider; readonly key: string },
  save: (requireLive?: () => Promise<void>) => Promise<A>,
) => Promise<A>

export interface Removals {
  /** Keeps nothing for a tenant that was removed before a save ended. */
  whileLive(tenantId: string | null): WhileLive
  /** Says that the tenant's erasure has begun, in this process. */
  erasing(tenantId: string): void
}

export const createRemovals = (backend: StoreBackend | undefined): Removals => {
  // A save inside a transaction must not wait for it, so such a store is not asked. No other process can erase there.
  const erased = backend?.storage.readsWait ? new Set<string>() : undefined

  const whileLive: Removals['whileLive'] = (tenantId) => {
    if (backend === undefined || tenantId === null) return (_target, save) => save()
    const record = tenantRecordHolder(tenantId)
    const cached = (): Awaitable<Values> => backend.cachedTable(record.area, record.provider).read(null, tenantId)
    const stored = (): Awaitable<Values> => backend.read(record)
    const isRemoved = async (read: typeof cached): Promise<boolean> =>
      erased?.has(tenantId) ?? (await read()).has('retired')
    const requireLive = async (read = cached): Promise<void> => {
      if (await isRemoved(read)) throw tenantRemoved(tenantId)
    }

    return async ({ provider, key }, save) => {
      await requireLive()
      try {
        const saved = await save(requireLive)
        // Past the cache: either this read sees the removal, or the erasure that follows the removal sees the blob.
        await requireLive(stored)
        return saved
      } catch (error) {
        // Such an error may also come from the content's source, and must then not cost the blob that is there.
        if (!isTenantryError(error, 'tenant-not-found') || !(await isRemoved(stored))) throw error
        await asking(provider, () => provider.delete(key))
        await asking(provider, () => removeEmptyFolders(provider, ownerPrefixOf(tenantId)))
        throw error
      }
    }
  }
  return { whileLive, erasing: (tenantId) => void erased?.add(tenantId) }
}
