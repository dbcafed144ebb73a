// A fake of Aliyun OSS, written from its API reference. It takes paths of the form /bucket/key.
import { randomUUID } from 'node:crypto'
import { digest, pageOf, partialContent, refuse, serveFake } from './cloud-env-fakes.js'
import { account, checkSignature } from './fake-oss-signatures.js'

const smallestPart = 100 * 1024

const escapeXml = (text) => String(text).replace(/[&<>"]/g, (mark) => `&#${mark.charCodeAt(0)};`)
const element = (name, content) =>
  [content]
    .flat()
    .filter((item) => item !== undefined)
    .map((item) => {
      const inner =
        typeof item === 'object' ? Object.entries(item).map((entry) => element(...entry)) : [escapeXml(item)]
      return `<${name}>${inner.join('')}</${name}>`
    })
    .join('')
const xml = (name, content) => ({
  headers: { 'content-type': 'application/xml' },
  body: `<?xml version="1.0" encoding="UTF-8"?>\n${element(name, content)}`,
})

const etagOf = (bytes, suffix = '') => `"${digest('md5', bytes, 'hex').toUpperCase()}${suffix}"`

const describedBy = (headers) => ({
  'content-type': headers['content-type'] ?? 'application/octet-stream',
  ...Object.fromEntries(Object.entries(headers).filter(([name]) => name.startsWith('x-oss-meta-'))),
})

/** A bucket that has, or once had, versioning ignores the header. */
const checkOverwrite = (bucket, key, headers) => {
  if (headers['x-oss-forbid-overwrite'] === 'true' && !bucket.versioning && bucket.objects.has(key)) {
    refuse(409, 'FileAlreadyExists', 'The object exists and may not be overwritten.')
  }
}

const store = (bucket, key, bytes, etag, headers) => {
  bucket.objects.set(key, { bytes, headers: { ...headers, etag, 'last-modified': new Date().toUTCString() } })
  return { headers: { etag } }
}

const list = ({ objects }, query) => {
  const size = Number(query.get('max-keys') ?? 100)
  if (query.get('list-type') !== '2') refuse(501, 'NotImplemented', 'The fake has ListObjectsV2 alone.')
  if (!(size >= 1 && size <= 1000)) refuse(400, 'InvalidArgument', 'max-keys must be from 1 to 1000.')
  const prefix = query.get('prefix') ?? ''
  if (Buffer.byteLength(prefix) >= 1024) refuse(400, 'InvalidArgument', 'The prefix is too long.')
  const encode = query.get('encoding-type') === 'url' ? encodeURIComponent : String
  const { names, next } = pageOf(objects, prefix, query.get('continuation-token'), size)
  const Contents = names.map((name) => {
    const { bytes, headers } = objects.get(name)
    const LastModified = new Date(headers['last-modified']).toISOString()
    return { Key: encode(name), LastModified, ETag: headers.etag, Size: bytes.length }
  })
  return xml('ListBucketResult', {
    EncodingType: query.get('encoding-type') ?? undefined,
    IsTruncated: next !== undefined,
    NextContinuationToken: next && encode(next),
    KeyCount: names.length,
    Contents,
  })
}

/** Without `x-oss-range-behavior: standard`, a range that reaches past the end gets the whole object. */
const read = (bucket, key, { headers, query }) => {
  const { bytes, headers: stored } = bucket.objects.get(key) ?? refuse(404, 'NoSuchKey', 'No such key.')
  if (headers['if-match'] && headers['if-match'] !== stored.etag) refuse(412, 'PreconditionFailed', 'If-Match failed.')
  if (query.has('response-content-type')) refuse(400, 'InvalidRequest', 'The content type cannot be overridden.')
  const overrides = [...query].flatMap(([name, value]) =>
    name.startsWith('response-') ? [[name.slice(9), value]] : [],
  )
  const described = { ...stored, ...Object.fromEntries(overrides) }
  const [, first, last] = /^bytes=(\d+)-(\d*)$/.exec(headers.range) ?? []
  const [start, end] = [Number(first), last ? Number(last) : Math.max(bytes.length - 1, Number(first))]
  const standard = headers['x-oss-range-behavior'] === 'standard'
  if (!(start <= end) || (!standard && end >= bytes.length)) return { headers: described, body: bytes }
  if (start >= bytes.length) refuse(416, 'InvalidRange', 'The range starts past the end.')
  return partialContent(bytes, start, end, described)
}

const complete = (bucket, key, upload, { headers, body }) => {
  const listed = [...body.toString().matchAll(/<PartNumber>(\d+)<\/PartNumber>\s*<ETag>(.*?)<\/ETag>/g)]
  if (listed.length === 0) refuse(400, 'MalformedXML', 'No parts.')
  const parts = listed.map(([, number, etag], index) => {
    if (index > 0 && Number(number) <= Number(listed[index - 1][1])) refuse(400, 'InvalidPartOrder', 'Not ascending.')
    const part = upload.parts.get(Number(number))
    if (part?.etag !== etag) refuse(400, 'InvalidPart', `Part ${number} was not uploaded with that ETag.`)
    if (index < listed.length - 1 && part.bytes.length < smallestPart) refuse(400, 'EntityTooSmall', 'A small part.')
    return part
  })
  checkOverwrite(bucket, key, headers)
  const etag = etagOf(parts.map((part) => part.etag).join(''), `-${parts.length}`)
  store(bucket, key, Buffer.concat(parts.map((part) => part.bytes)), etag, upload.headers)
  const result = xml('CompleteMultipartUploadResult', { Key: key, ETag: etag })
  return { ...result, headers: { ...result.headers, etag } }
}

const multipart = (bucket, key, request) => {
  const { method, query, body } = request
  const id = query.get('uploadId')
  const upload = bucket.uploads.get(id)
  if (upload?.key !== key) refuse(404, 'NoSuchUpload', 'No such upload.')
  if (method === 'PUT') {
    const number = Number(query.get('partNumber'))
    if (!(number >= 1 && number <= 10_000)) refuse(400, 'InvalidArgument', 'A part number is from 1 to 10000.')
    const etag = etagOf(body)
    upload.parts.set(number, { bytes: body, etag })
    return { headers: { etag } }
  }
  const response = method === 'DELETE' ? { status: 204 } : complete(bucket, key, upload, request)
  bucket.uploads.delete(id)
  return response
}

const answerForObject = (bucket, key, request) => {
  const { method, headers, query, body } = request
  if (Buffer.byteLength(key) > 1023 || /^[/\\]/.test(key)) refuse(400, 'InvalidObjectName', 'The name is not valid.')
  if (query.has('uploadId')) return multipart(bucket, key, request)
  if (method === 'GET' || method === 'HEAD') return read(bucket, key, request)
  if (method === 'DELETE') {
    bucket.objects.delete(key)
    return { status: 204 }
  }
  checkOverwrite(bucket, key, headers)
  if (method === 'PUT') return store(bucket, key, body, etagOf(body), describedBy(headers))
  if (!query.has('uploads')) refuse(405, 'MethodNotAllowed', 'No such operation.')
  const UploadId = randomUUID().replaceAll('-', '').toUpperCase()
  bucket.uploads.set(UploadId, { key, headers: describedBy(headers), parts: new Map() })
  return xml('InitiateMultipartUploadResult', { Key: key, UploadId })
}

/** The answer to HEAD has no body, so the error is in a header as well. */
const answerToRefusal = ({ status, code, message }) => {
  const { headers, body } = xml('Error', { Code: code, Message: message })
  return { status, headers: { ...headers, 'x-oss-err': Buffer.from(body).toString('base64') }, body }
}

/**
 * Resolves to `{ endpoint, options, buckets, createBucket, stop }`. `options` suit `aliyunBlobs` and the SDK. With
 * `domainOf` it is that bucket's custom domain, and with `sts` it takes only the credentials that this function gives.
 */
export const startFakeOss = async ({ domainOf, sts } = {}) => {
  const buckets = new Map()
  const createBucket = (name, { versioning } = {}) => {
    buckets.set(name, { objects: new Map(), uploads: new Map(), versioning })
    return name
  }

  const answer = (request) => {
    const { method, headers, query, body } = request
    const path = domainOf ? `/${domainOf}${request.path}` : request.path
    const token = headers['x-oss-security-token'] ?? query.get('x-oss-security-token')
    if (sts && token !== sts().stsToken) refuse(403, 'SecurityTokenExpired', 'The security token has expired.')
    const [, name, key] = /^\/([^/]*)\/?(.*)$/s.exec(decodeURIComponent(path.replaceAll('+', ' ')))
    const creating = method === 'PUT' && key === ''
    const bucket = buckets.get(name)
    if (!bucket && !creating) refuse(404, 'NoSuchBucket', 'No such bucket.')
    checkSignature(request, `/${name}/${key}`, sts?.() ?? account)
    const md5 = headers['content-md5']
    if (md5 && md5 !== digest('md5', body, 'base64')) refuse(400, 'InvalidDigest', 'Content-MD5 does not match.')
    if (key !== '') return answerForObject(bucket, key, request)
    if (creating) return bucket ? {} : { headers: { location: `/${createBucket(name)}` } }
    return query.has('versioning') ? xml('VersioningConfiguration', { Status: bucket.versioning }) : list(bucket, query)
  }

  const server = await serveFake(answer, answerToRefusal)
  return { ...server, options: { ...account, endpoint: server.endpoint }, buckets, createBucket }
}
