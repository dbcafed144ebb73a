import type * as Sdk from '@aws-sdk/client-s3'
import type * as Presigner from '@aws-sdk/s3-request-presigner'
import presignerPeer from '../../../core/peers/presigner.cjs'
import { loadPeer } from '../../../core/peers/load.js'
import { secondsUntil, type Service } from '../cloud/service.js'
import { withoutChecksum } from './commands.js'
import type { S3Settings } from './uploads.js'

/** Amazon's own hosts. Load balancers and virtual machines have names under amazonaws.com too, and may run anything. */
export const isAmazonS3 = (url: string): boolean =>
  /(^|\.)s3(-[a-z\d-]+)?(\.dualstack)?(\.[a-z]+(-[a-z]+)+-\d+)?\.amazonaws\.com(\.cn)?$/.test(new URL(url).hostname)

export const s3Links = (
  sdk: typeof Sdk,
  { client, bucket, factory, uploadLinks }: S3Settings,
): Pick<Service, 'downloadLink' | 'uploadLink' | 'linksLastUntil'> => {
  const presigner = (): typeof Presigner => loadPeer(presignerPeer, `A link of ${factory}`)

  return {
    // The credentials of a role, such as a container's or an instance's, are temporary.
    linksLastUntil: async () => (await client.config.credentials()).expiration,

    downloadLink: async (key, { expiresAt, contentDisposition }) => {
      const expiresIn = secondsUntil(expiresAt)
      if (expiresIn === undefined) return undefined
      const input = { Bucket: bucket, Key: key, ResponseContentDisposition: contentDisposition }
      return presigner().getSignedUrl(client, new sdk.GetObjectCommand(input), { expiresIn })
    },

    uploadLink: async (key, { expiresAt, contentType, size, overwrite }) => {
      const expiresIn = secondsUntil(expiresAt)
      // A signed PUT can fix a length, but not set a limit.
      if (uploadLinks === false || size === undefined || expiresIn === undefined) return undefined
      const command = new sdk.PutObjectCommand({
        Bucket: bucket,
        Key: key,
        ContentType: contentType,
        ContentLength: size,
        IfNoneMatch: overwrite ? undefined : '*',
      })
      const signableHeaders = new Set(['content-type', 'content-length', 'if-none-match'])
      const url = await presigner().getSignedUrl(client, withoutChecksum(command), { expiresIn, signableHeaders })
      // Amazon refuses x-amz- headers that were not signed. Ceph 16 obeys them, so a holder could make the blob public.
      if (!(uploadLinks ?? isAmazonS3(url))) return undefined
      return { url, headers: { 'Content-Type': contentType, ...(!overwrite && { 'If-None-Match': '*' }) } }
    },
  }
}
