import { createHash, randomUUID } from 'node:crypto'
import { open, rm } from 'node:fs/promises'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { Readable } from 'node:stream'
import type { Part } from '../parts.js'
import { tooLarge } from './service.js'

const readBytes = 64 * 1024

export interface Spooled {
  readonly size: number
  readonly md5: string
  /** A new stream of all the bytes, for each attempt at a request. */
  readonly read: () => Readable
}

/**
 * Writes content to a temporary file, so that `send` can give it to a service in one request of known length. The file
 * loses its name before any content is in it, so that not even a killed process leaves it behind.
 */
export const spool = async <Answer>(
  parts: AsyncIterable<Part>,
  mostMiB: number,
  send: (spooled: Spooled) => Promise<Answer>,
): Promise<Answer> => {
  const path = join(tmpdir(), `tenantry-${randomUUID()}`)
  const file = await open(path, 'wx+', 0o600)
  const hash = createHash('md5')
  const streams: Readable[] = []
  let size = 0

  // Not the file's own read stream, which closes the file when a failed attempt destroys it.
  async function* chunks(): AsyncGenerator<Buffer> {
    for (let position = 0; position < size;) {
      const { buffer, bytesRead } = await file.read(Buffer.allocUnsafe(readBytes), 0, readBytes, position)
      if (bytesRead === 0) throw new Error('The temporary file is shorter than what was written to it.')
      position += bytesRead
      yield buffer.subarray(0, bytesRead)
    }
  }

  const read = (): Readable => {
    const stream = Readable.from(chunks(), { objectMode: false })
    // An SDK that pipes without listening must not end the process. Its request fails for the missing bytes.
    streams.push(stream.on('error', () => {}))
    return stream
  }

  try {
    await rm(path)
    for await (const { bytes, release } of parts) {
      size += bytes.length
      if (size > mostMiB * 1024 * 1024) throw tooLarge(`${mostMiB} MiB, which is all that the service takes at once`)
      const written = file.writeFile(bytes)
      hash.update(bytes)
      await written
      release()
    }
    return await send({ size, md5: hash.digest('base64'), read })
  } finally {
    for (const stream of streams) stream.destroy()
    await file.close()
  }
}
