import { randomUUID } from 'node:crypto'
import { type BlobTables, chunkBytes, chunksAtOnce } from '../../../store/blobs.js'
import type { ProviderSaveOptions } from '../../provider.js'
import { partsOf } from '../parts.js'

const split = (bytes: Buffer): Buffer[] =>
  Array.from({ length: Math.ceil(bytes.length / chunkBytes) }, (_, at) =>
    bytes.subarray(at * chunkBytes, (at + 1) * chunkBytes),
  )

/** Stores each batch in a transaction of its own, under a name that no reader knows until the last one. */
export const saveBlob = async (
  tables: BlobTables,
  key: string,
  content: AsyncIterable<Uint8Array>,
  { contentType, overwrite }: ProviderSaveOptions,
): Promise<boolean> => {
  const id = randomUUID()
  const lease = { id, content: id }
  let stored = 0
  let leased = false
  try {
    for await (const { bytes, isLast, release } of partsOf(content, chunksAtOnce * chunkBytes)) {
      const batch = { first: stored / chunkBytes, chunks: split(bytes) }
      stored += bytes.length
      if (isLast) {
        const blob = { content: id, size: stored, contentType, modifiedAt: Date.now() }
        const saved = await tables.commit(key, blob, batch, { overwrite, ...(leased && { lease }) })
        leased &&= !saved
        return saved
      }
      if (!leased && !overwrite && (await tables.find(key)) !== undefined) break
      leased = true
      await tables.append(lease, batch)
      release()
    }
    return false
  } finally {
    if (leased) await tables.release(lease)
  }
}
