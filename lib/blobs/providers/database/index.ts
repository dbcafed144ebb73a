import { checkDefinition, checkKeys } from '../../../core/options.js'
import { backendOf, type Store } from '../../../store/store.js'
import type { BlobProvider } from '../../provider.js'
import { factsOf, readBlob } from './read.js'
import { saveBlob } from './save.js'

const pageSize = 250

/**
 * Keeps blobs in the database of a SQLite or PostgreSQL store, in chunks.
 *
 * @example
 * createBlobStore({ resolvers: blobResolvers({ default: { provider: databaseBlobs({ store }) } }) })
 */
export const databaseBlobs = (options: { readonly store: Store }): BlobProvider => {
  checkKeys(options, ['store'], 'databaseBlobs')
  const tables = backendOf(options.store, 'databaseBlobs').storage.blobs
  checkDefinition(
    tables !== undefined,
    'databaseBlobs needs a store from sqliteStore or postgresStore. With any other, use memoryBlobs or another provider.',
  )

  return Object.freeze<BlobProvider>({
    name: 'database',
    save: (key, content, saveOptions) => saveBlob(tables, key, content, saveOptions),
    read: (key, range) => readBlob(tables, key, range),
    stat: async (key) => {
      const blob = await tables.find(key)
      return blob && factsOf(blob)
    },
    delete: (key) => tables.remove(key),
    async *list(prefix) {
      let after: string | undefined
      do {
        const page = await tables.list(prefix, after, pageSize)
        yield* page
        after = page.length < pageSize ? undefined : page.at(-1)?.key
      } while (after !== undefined)
    },
  })
}
