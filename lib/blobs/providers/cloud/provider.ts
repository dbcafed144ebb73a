import { randomUUID } from 'node:crypto'
import { isTenantryError, messageOf, show, tenantryError } from '../../../core/errors.js'
import { type BlobProvider, rangeNotSatisfiable } from '../../provider.js'
import { type Part, partsOf } from '../parts.js'
import { blobOf, contentOf } from './download.js'
import type { CloudOptions } from './options.js'
import { type Facts, partBytes, type Service, type Timed, type Upload } from './service.js'

/** The most that S3, Google Cloud Storage and OSS give. */
const pageSize = 1000

/**
 * Gives requests a time limit, which the SDKs lack or apply unevenly. `cancel` is only passed on: where an SDK cannot
 * stop a request, to stop waiting would report a failure for a save that then succeeds.
 */
const timedBy =
  (timeoutMs: number, cancel?: AbortSignal): Timed =>
  async (send, bytes = 0) => {
    cancel?.throwIfAborted()
    const controller = new AbortController()
    const passOn = (): void => controller.abort(cancel?.reason)
    const limit = Math.min(timeoutMs * Math.max(1, Math.ceil(bytes / partBytes)), 2 ** 31 - 1)
    let timer: NodeJS.Timeout | undefined
    const late = new Promise<never>((_resolve, reject) => {
      timer = setTimeout(() => {
        reject(new Error(`there was no answer within ${limit} ms`))
        controller.abort()
      }, limit)
    })
    cancel?.addEventListener('abort', passOn)
    try {
      return await Promise.race([send(controller.signal), late])
    } finally {
      clearTimeout(timer)
      cancel?.removeEventListener('abort', passOn)
    }
  }

async function* rejoined(first: Part, rest: AsyncIterable<Part>): AsyncGenerator<Part> {
  yield first
  yield* rest
}

/** Makes a provider of a vendor's requests. It holds all that must be the same on every service. */
export const cloudProvider = (
  service: Service,
  { createBucket = false, links = true, timeoutMs = 120_000 }: CloudOptions & { createBucket?: boolean | undefined },
): BlobProvider => {
  const { name, place, verdictOn, downloadLink, uploadLink, linksLastUntil } = service
  const request = timedBy(timeoutMs)
  let prepared: Promise<unknown> | undefined

  const failure = (cause: unknown): Error => {
    if (isTenantryError(cause)) return cause
    const reason = (messageOf(cause).split('\n')[0] || String(cause)).replace(/\.$/, '')
    const remedy = 'Check that it exists, that the service is up, and that the credentials may use it.'
    return tenantryError('store-unavailable', `A request to ${place} failed: ${reason}. ${remedy}`, { cause })
  }

  const isTooLong = (key: string): boolean => Buffer.byteLength(key) > service.longestKeyBytes
  const faultIn = (key: string): string | undefined =>
    isTooLong(key) ? `it has more than ${service.longestKeyBytes} bytes` : service.faultIn?.(key)

  /** Rejects unless the bucket is there. The prefix suits credentials that may list only part of it. */
  const checkBucket = (prefix: string): Promise<unknown> =>
    request((signal) => service.page(prefix, undefined, 1, signal))

  // It looks first, since credentials that may use a bucket often may not create one. Another process may win the race.
  const prepare = (): Promise<unknown> =>
    (prepared ??= checkBucket('')
      .catch((error: unknown) => {
        if (verdictOn(error) !== 'not-found') throw error
        return request(service.createBucket).catch((refusal) => checkBucket('').catch(() => Promise.reject(refusal)))
      })
      .catch((error: unknown) => {
        prepared = undefined
        throw error
      }))

  const attempt = async <Answer>(work: () => Promise<Answer>): Promise<Answer> => {
    try {
      if (createBucket) await prepare()
      return await work()
    } catch (error) {
      throw failure(error)
    }
  }

  const attemptOn = async <Answer>(key: string, work: () => Promise<Answer>): Promise<Answer> => {
    const refuseFor = (fault: string | undefined): void => {
      if (fault === undefined) return
      const message = `The key ${show(key)} cannot be kept in ${place}: ${fault}. Use another name.`
      throw tenantryError('invalid-blob-name', message)
    }
    refuseFor(faultIn(key))
    return attempt(() =>
      work().catch((error: unknown) => {
        refuseFor(service.faultShownBy?.(error, key))
        throw error
      }),
    )
  }

  const unlessMissing = <Answer>(key: string, send: (signal: AbortSignal) => Promise<Answer>) =>
    request(send).catch(async (error: unknown) => {
      const verdict = verdictOn(error)
      if (verdict === 'not-found') await checkBucket(key)
      else if (verdict !== 'no-blob') throw error
      return undefined
    })

  const head = (key: string): Promise<Facts | undefined> => unlessMissing(key, (signal) => service.head(key, signal))

  const put = async (upload: Upload, content: AsyncIterable<Uint8Array>): Promise<boolean> => {
    const parts = partsOf(content, partBytes)
    try {
      const first = (await parts.next()).value as Part
      if (first.isLast) await service.putWhole(upload, first.bytes)
      // Looking first only spares the upload. The service's condition decides a race.
      else if (!upload.overwrite && (await head(upload.key)) !== undefined) return false
      else await service.putParts(upload, rejoined(first, parts))
      return true
    } catch (error) {
      // An SDK repeats a request whose answer was lost, and the repeat then meets the blob, or a finished upload.
      const verdict = verdictOn(error)
      if (verdict !== 'taken' && verdict !== 'not-found') throw error
      if ((await head(upload.key))?.saveId === upload.id) return true
      if (verdict === 'taken' && !upload.overwrite) return false
      throw error
    } finally {
      await parts.return()
    }
  }

  const provider: BlobProvider = {
    name,

    save: (key, content, { contentType, overwrite, signal }) => {
      const requests = { request: timedBy(timeoutMs, signal), requestRegardless: request }
      return attemptOn(key, () => put({ key, contentType, overwrite, id: randomUUID(), ...requests }, content))
    },

    read: (key, range) =>
      attemptOn(key, async () => {
        try {
          const download = await unlessMissing(key, (signal) => service.get(key, range, signal))
          return download && contentOf(download, range, { timeoutMs, failure })
        } catch (error) {
          if (range === undefined || verdictOn(error) !== 'past-the-end') throw error
          const facts = await head(key)
          throw rangeNotSatisfiable(range, facts && blobOf(facts).size)
        }
      }),

    stat: (key) => attemptOn(key, () => head(key).then((facts) => facts && blobOf(facts))),

    delete: (key) =>
      attemptOn(key, async () => {
        if (service.removesSilently && (await head(key)) === undefined) return false
        return (await unlessMissing(key, (signal) => service.remove(key, signal).then(() => true))) ?? false
      }),

    async *list(prefix) {
      if (isTooLong(prefix)) return
      let token: string | undefined
      do {
        const page = await attempt(() => request((signal) => service.page(prefix, token, pageSize, signal)))
        yield* page.entries
        token = page.next || undefined
      } while (token !== undefined)
    },

    ...(links &&
      downloadLink && { downloadLink: (key, link) => attemptOn(key, () => request(() => downloadLink(key, link))) }),
    ...(links &&
      uploadLink && { uploadLink: (key, link) => attemptOn(key, () => request(() => uploadLink(key, link))) }),
    ...(links && linksLastUntil && { linksLastUntil: () => attempt(() => request(linksLastUntil)) }),
  }
  return Object.freeze(provider)
}
