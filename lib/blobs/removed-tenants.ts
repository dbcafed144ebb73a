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

/** Keeps nothing for a tenant that was removed before a save ended. */
export const whileLive = (backend: StoreBackend | undefined, tenantId: string | null): WhileLive => {
  if (backend === undefined || tenantId === null) return (_target, save) => save()
  const record = tenantRecordHolder(tenantId)
  const check = async (values: Awaitable<Values>): Promise<void> => {
    if ((await values).has('retired')) throw tenantRemoved(tenantId)
  }
  const requireLive = async (): Promise<void> =>
    check(backend.cachedTable(record.area, record.provider).read(null, tenantId))

  return async ({ provider, key }, save) => {
    await requireLive()
    try {
      const saved = await save(requireLive)
      // Past the cache: either this read sees the removal, or the erasure that follows the removal sees the blob.
      await check(backend.read(record))
      return saved
    } catch (error) {
      // Such an error may also come from the content's source, and must then not cost the blob that is there.
      if (!isTenantryError(error, 'tenant-not-found') || !(await backend.read(record)).has('retired')) throw error
      await asking(provider, () => provider.delete(key))
      await asking(provider, () => removeEmptyFolders(provider, ownerPrefixOf(tenantId)))
      throw error
    }
  }
}
