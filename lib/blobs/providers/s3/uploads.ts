import type * as Sdk from '@aws-sdk/client-s3'
import { uploadInParts } from '../cloud/multipart.js'
import { retrying } from '../cloud/retrying.js'
import { fieldOf, md5Of, saveIdName, type Service, type Upload } from '../cloud/service.js'
import { spool } from '../cloud/spool.js'
import type { Part } from '../parts.js'
import { withMd5Alone, withStreamedBody } from './commands.js'

export interface S3Settings {
  readonly name: string
  readonly factory: string
  readonly client: Sdk.S3Client
  readonly bucket: string
  readonly conditionalMultipart?: boolean | undefined
  readonly uploadLinks?: boolean | undefined
}

const largestPutMiB = 5 * 1024

/** Amazon answers 409 to a conditional write that meets another write of the key. */
export const isConflict = (error: unknown): boolean => fieldOf(error, 'name') === 'ConditionalRequestConflict'

export const s3Uploads = (
  sdk: typeof Sdk,
  { client, bucket, conditionalMultipart }: S3Settings,
): Pick<Service, 'putWhole' | 'putParts'> => {
  const described = ({ key, contentType, id }: Upload) => ({
    Bucket: bucket,
    Key: key,
    ContentType: contentType,
    Metadata: { [saveIdName]: id },
  })
  const condition = ({ overwrite }: Upload) => (overwrite ? {} : { IfNoneMatch: '*' })

  /** A single PUT can be repeated after a conflict. An upload in parts cannot, since its content is gone. */
  const put = (upload: Upload, size: number, command: () => Sdk.PutObjectCommand): Promise<unknown> =>
    retrying(() => upload.request((abortSignal) => client.send(command(), { abortSignal }), size), {
      retries: 4,
      isTransient: isConflict,
    })

  const putSpooled = (upload: Upload, parts: AsyncIterable<Part>): Promise<unknown> =>
    spool(parts, largestPutMiB, ({ size, md5, read }) => {
      const input = { ...described(upload), ...condition(upload), ContentLength: size, ContentMD5: md5 }
      return put(upload, size, () => withStreamedBody(new sdk.PutObjectCommand({ ...input, Body: '' }), read))
    })

  const putMultipart = (upload: Upload, parts: AsyncIterable<Part>): Promise<unknown> => {
    const of = (UploadId: string) => ({ Bucket: bucket, Key: upload.key, UploadId })
    return uploadInParts(upload, parts, {
      begin: async (abortSignal) =>
        (await client.send(new sdk.CreateMultipartUploadCommand(described(upload)), { abortSignal })).UploadId,
      send: async (id, { number, bytes }, abortSignal) => {
        const input = { ...of(id), PartNumber: number, Body: bytes, ContentMD5: md5Of(bytes) }
        return (await client.send(withMd5Alone(new sdk.UploadPartCommand(input)), { abortSignal })).ETag
      },
      complete: (id, sent, abortSignal) => {
        const MultipartUpload = { Parts: sent.map(({ number, etag }) => ({ PartNumber: number, ETag: etag })) }
        const input = { ...of(id), ...condition(upload), MultipartUpload }
        return client.send(new sdk.CompleteMultipartUploadCommand(input), { abortSignal })
      },
      abort: (id, abortSignal) => client.send(new sdk.AbortMultipartUploadCommand(of(id)), { abortSignal }),
    })
  }

  return {
    putWhole: (upload, bytes) => {
      const input = { ...described(upload), ...condition(upload), Body: bytes, ContentMD5: md5Of(bytes) }
      return put(upload, bytes.length, () => withMd5Alone(new sdk.PutObjectCommand(input)))
    },
    // Ceph, for one, accepts the condition on a multipart upload and ignores it.
    putParts: (upload, parts) => (upload.overwrite || conditionalMultipart ? putMultipart : putSpooled)(upload, parts),
  }
}
