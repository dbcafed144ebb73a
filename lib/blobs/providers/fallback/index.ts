import { isTenantryError } from '../../../core/errors.js'
import { compareIds } from '../../../core/ids.js'
import { checkDefinition, checkKeys } from '../../../core/options.js'
import { checkProvider } from '../../containers.js'
import { type BlobProvider, folderRemoval, type ProviderWithFolders, removeEmptyFolders } from '../../provider.js'
import { awaitClaims, claimsPrefix } from './claims.js'
import { copyAll, type CopyOptions, type CopyProgress, type Pair } from './copy.js'

export interface FallbackBlobsOptions {
  /** The new provider. Every save goes here. */
  readonly primary: BlobProvider
  /** The old provider. It is read and deleted from, and nothing else may save to it any more. */
  readonly fallback: BlobProvider
}

export interface FallbackBlobs extends BlobProvider {
  /** Copies all that only the old provider has, while the application runs. Run it again to resume. */
  copy(options?: CopyOptions): Promise<CopyProgress>
}

/** A provider that cannot hold a key does not have it, and the other one may. */
const ifHeld = async <A>(answer: Promise<A> | undefined): Promise<A | undefined> => {
  try {
    return await answer
  } catch (error) {
    if (isTenantryError(error, 'invalid-blob-name')) return undefined
    throw error
  }
}

/**
 * Merges the two lists in order. A key of the old list that the new list lacks at that point is looked up. The new
 * provider may have it all the same: it was copied after that page was fetched, or the service sorts unusual letters in
 * another way.
 */
async function* merge({ primary, fallback }: Pair, prefix: string): ReturnType<BlobProvider['list']> {
  const fresh = primary.list(prefix)[Symbol.asyncIterator]()
  const givenEarly = new Set<string>()
  let highest = ''
  try {
    let head = await fresh.next()
    for await (const old of fallback.list(prefix)) {
      for (; !head.done && compareIds(head.value.key, old.key) < 0; head = await fresh.next()) {
        if (!givenEarly.delete(head.value.key)) yield head.value
      }
      if (compareIds(old.key, highest) > 0) highest = old.key
      if (head.value?.key === old.key) continue
      const current = await ifHeld(primary.stat(old.key))
      if (!current) yield old
      else if (old.key === highest) {
        // The new list has given only lower keys so far. It may still give this one, or never.
        if (!head.done) givenEarly.add(old.key)
        yield { key: old.key, size: current.size }
      }
    }
    for (; !head.done; head = await fresh.next()) if (!givenEarly.delete(head.value.key)) yield head.value
  } finally {
    await fresh.return?.()
  }
}

/**
 * Moves blobs to a new provider without downtime: it writes to the new one, and reads from the old one what the new one
 * lacks. A delete removes the blob from both.
 *
 * @example
 * const provider = fallbackBlobs({ primary: s3Blobs({ client, bucket }), fallback: fileSystemBlobs({ root }) })
 * await provider.copy({ onProgress: ({ copied }) => console.log(copied) })
 */
export const fallbackBlobs = (options: FallbackBlobsOptions): FallbackBlobs => {
  checkKeys(options, ['primary', 'fallback'], 'fallbackBlobs')
  const { primary, fallback } = options
  checkProvider(primary, 'fallbackBlobs: primary')
  checkProvider(fallback, 'fallbackBlobs: fallback')
  checkDefinition(primary !== fallback, 'fallbackBlobs: primary and fallback are one provider. Give two places.')
  const pair = { primary, fallback }
  const inOld = (key: string) => ifHeld(fallback.stat(key))

  return Object.freeze<FallbackBlobs & ProviderWithFolders>({
    name: `${primary.name}, falling back to ${fallback.name}`,
    save: async (key, content, terms) =>
      !terms.overwrite && (await inOld(key)) ? false : primary.save(key, content, terms),
    read: async (key, range) => (await ifHeld(primary.read(key, range))) ?? ifHeld(fallback.read(key, range)),
    stat: async (key) => (await ifHeld(primary.stat(key))) ?? inOld(key),
    delete: async (key) => {
      // The old one first: if the second step fails, what is left is the latest version and not an earlier one.
      const wasOld = await ifHeld(fallback.delete(key))
      await awaitClaims(primary, key)
      return (await ifHeld(primary.delete(key))) || wasOld === true
    },
    async *list(prefix) {
      for await (const entry of merge(pair, prefix)) if (!entry.key.startsWith(claimsPrefix)) yield entry
    },
    // The old service's link would go on serving a blob that has since been replaced.
    downloadLink: async (key, link) =>
      primary.downloadLink && (await ifHeld(primary.stat(key))) ? primary.downloadLink(key, link) : undefined,
    // The new service cannot know that a name is taken in the old one.
    uploadLink: async (key, link) =>
      primary.uploadLink && (link.overwrite || !(await inOld(key))) ? primary.uploadLink(key, link) : undefined,
    linksLastUntil: async () => primary.linksLastUntil?.(),
    [folderRemoval]: (prefix) => removeEmptyFolders(fallback, prefix).then(() => removeEmptyFolders(primary, prefix)),
    copy: (terms) => copyAll(pair, terms),
  })
}
