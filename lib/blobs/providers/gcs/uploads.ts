import type { Storage } from '@google-cloud/storage'
import { createHash, randomUUID } from 'node:crypto'
import { retrying } from '../cloud/retrying.js'
import { fieldOf, md5Of, saveIdName, type Service, type Upload } from '../cloud/service.js'
import { resumeIncomplete, send } from './requests.js'

const description = ({ key, contentType, id }: Upload, md5Hash?: string): string =>
  JSON.stringify({ name: key, contentType, md5Hash, metadata: { [saveIdName]: id } })

/** An answer without `Range` says that nothing has arrived yet. */
const bytesKept = (range: string | undefined): number =>
  range === undefined ? 0 : Number(/^bytes=0-(\d+)$/.exec(range)?.[1]) + 1

const whileStalled = { retries: 3, isTransient: (error: unknown) => fieldOf(error, 'stalled') === true }

export const gcsUploads = (storage: Storage, bucket: string): Pick<Service, 'putWhole' | 'putParts'> => {
  const post = ({ overwrite, request }: Upload, type: string, headers: Record<string, string>, body: Buffer) => {
    // Generation 0 stands for a blob that does not exist.
    const query = `uploadType=${type}${overwrite ? '' : '&ifGenerationMatch=0'}`
    const uri = `${storage.apiEndpoint}/upload/storage/v1/b/${bucket}/o?${query}`
    return request((signal) => send(storage, { method: 'POST', uri, headers, body }, signal))
  }

  /** The service may keep only the start of what it is sent. `md5` is given with the last part, and is of them all. */
  const sendPart = async (upload: Upload, uri: string, bytes: Buffer, start: number, md5?: string): Promise<void> => {
    const end = start + bytes.length
    const isLast = md5 !== undefined
    let position = start

    /** Resolves to whether the part is done. With nothing left to send, it asks the service to finish the blob. */
    const sendRest = async (): Promise<boolean> => {
      const headers = {
        'Content-Range': `bytes ${position < end ? `${position}-${end - 1}` : '*'}/${isLast ? end : '*'}`,
        ...(isLast && { 'X-Goog-Hash': `md5=${md5}` }),
      }
      const body = bytes.subarray(position - start)
      const answer = await upload.request((signal) => send(storage, { method: 'PUT', uri, headers, body }, signal))
      if (answer.statusCode !== resumeIncomplete && isLast) return true
      const kept = answer.statusCode === resumeIncomplete ? bytesKept(answer.headers.range) : NaN
      // Earlier parts are no longer in memory.
      if (!(kept >= position && kept <= end))
        throw new Error(`the service lost track of the upload at byte ${position}`)
      if (kept === position)
        throw Object.assign(new Error(`the upload does not get past byte ${kept}`), { stalled: true })
      position = kept
      return kept === end && !isLast
    }

    for (let isDone = false; !isDone;) isDone = await retrying(sendRest, whileStalled)
  }

  return {
    putWhole: (upload, bytes) => {
      const boundary = randomUUID()
      const head = (type: string): string => `--${boundary}\r\nContent-Type: ${type}\r\n\r\n`
      const before = `${head('application/json')}${description(upload, md5Of(bytes))}\r\n${head(upload.contentType)}`
      const body = Buffer.concat([Buffer.from(before), bytes, Buffer.from(`\r\n--${boundary}--`)])
      const headers = { 'Content-Type': `multipart/related; boundary=${boundary}` }
      return post(upload, 'multipart', headers, body)
    },

    putParts: async (upload, parts) => {
      const headers = { 'Content-Type': 'application/json', 'X-Upload-Content-Type': upload.contentType }
      const session = await post(upload, 'resumable', headers, Buffer.from(description(upload)))
      const uri = session.headers.location
      if (!uri) throw new Error('the answer lacks the address of the upload')
      const hash = createHash('md5')
      let start = 0
      try {
        for await (const { bytes, isLast, release } of parts) {
          hash.update(bytes)
          await sendPart(upload, uri, bytes, start, isLast ? hash.digest('base64') : undefined)
          start += bytes.length
          release()
        }
      } catch (error) {
        // The service confirms this with status 499. If it is down, the upload expires after a week.
        await upload.requestRegardless((signal) => send(storage, { method: 'DELETE', uri }, signal)).catch(() => {})
        throw error
      }
    },
  }
}
