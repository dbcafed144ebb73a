import { forEachAtOnce } from './concurrency.js'
import { asking, listOf } from './outflow.js'
import { type BlobProvider, removeEmptyFolders } from './provider.js'
import { countedDelete, type Meter } from './quota/counting.js'

/** A name has at most 350 segments. The bound ends a purge that races saves which never stop. */
const mostPasses = 350

/**
 * Deletes every blob under a prefix, and resolves to their number. MinIO does not list `a/b` while `a` exists, so it
 * lists again until a pass finds nothing to delete.
 */
export const purgePrefix = async (provider: BlobProvider, prefix: string, meter?: Meter): Promise<number> => {
  let deleted = 0
  for (let pass = 0; pass < mostPasses; pass++) {
    const before = deleted
    await forEachAtOnce(listOf(provider, prefix), 16, async ({ key }) => {
      if (await countedDelete(meter, { provider, key })) deleted++
    })
    if (deleted === before) break
  }
  return deleted
}

/** Leaves nothing under a prefix on any of the providers, not even a folder. It counts nothing. */
export const erasePrefix = async (providers: Iterable<BlobProvider>, prefix: string): Promise<void> => {
  for (const provider of providers) {
    await purgePrefix(provider, prefix)
    await asking(provider, () => removeEmptyFolders(provider, prefix))
  }
}
