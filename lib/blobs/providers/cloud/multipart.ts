import type { Part } from '../parts.js'
import { tooLarge, type Upload } from './service.js'

/** S3 and OSS take no more parts than this. */
const mostParts = 10_000

export interface SentPart {
  readonly number: number
  readonly etag: string
}

/** The four requests of S3's multipart upload, which OSS has too. */
interface Multipart {
  /** Resolves to the upload's id. */
  readonly begin: (signal: AbortSignal) => Promise<string | undefined>
  /** Resolves to the part's ETag. */
  readonly send: (id: string, part: Part, signal: AbortSignal) => Promise<string | undefined>
  readonly complete: (id: string, parts: SentPart[], signal: AbortSignal) => Promise<unknown>
  readonly abort: (id: string, signal: AbortSignal) => Promise<unknown>
}

/** Sends each part while the next is read, two at a time. */
export const uploadInParts = async (
  { request, requestRegardless }: Upload,
  parts: AsyncIterable<Part>,
  { begin, send, complete, abort }: Multipart,
): Promise<void> => {
  // If this were cancelled, nobody would learn the id that aborts the upload.
  const id = await requestRegardless(begin)
  if (!id) throw new Error('the answer lacks the id of the upload')
  const sendPart = async (part: Part): Promise<SentPart> => {
    const etag = await request((signal) => send(id, part, signal))
    if (!etag) throw new Error('the answer lacks the ETag of a part')
    part.release()
    return { number: part.number, etag }
  }
  const answers: Promise<SentPart>[] = []
  try {
    for await (const part of parts) {
      if (part.number > mostParts) throw tooLarge(`${mostParts} parts of 8 MiB, which is all that the service takes`)
      const answer = sendPart(part)
      // Its failure is heard when its turn comes.
      answer.catch(() => {})
      answers.push(answer)
      await answers.at(-2)
    }
    const sent = await Promise.all(answers)
    await request((signal) => complete(id, sent, signal))
  } catch (error) {
    // A part that arrives after its upload was aborted may be kept and charged for.
    await Promise.allSettled(answers)
    // The first error is the one to report. If the service is down, its lifecycle rules must remove the parts.
    await requestRegardless((signal) => abort(id, signal)).catch(() => {})
    throw error
  }
}
