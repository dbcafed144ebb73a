// A fake of Google Cloud Storage, written from its references: the JSON API, and signed URLs of the XML API.
import './cloud-env.js'
import { randomUUID } from 'node:crypto'
import { CRC32C, Storage } from '@google-cloud/storage'
import { Impersonated, OAuth2Client } from 'google-auth-library'
import { digest, pageOf, partialContent, refuse, serveFake } from './cloud-env-fakes.js'
import { createGate, subjectToken } from './fake-gcs-credentials.js'

const chunkUnit = 256 * 1024
let generations = Date.now() * 1000

const crc32cOf = (bytes) => {
  const sum = new CRC32C()
  sum.update(bytes)
  return sum.toString()
}

/** Generation 0 stands for an object that does not exist. */
const checkGeneration = (bucket, name, wanted) => {
  if (wanted === null || wanted === undefined || wanted === (bucket.objects.get(name)?.resource.generation ?? '0'))
    return
  refuse(412, 'conditionNotMet', 'At least one of the pre-conditions you specified did not hold.')
}

const checkName = (name) => {
  if (!name) refuse(400, 'required', 'The name is missing.')
  if (Buffer.byteLength(name) > 1024 || /[\r\n]|^\.\.?$|^\.well-known\/acme-challenge\//.test(name)) {
    refuse(400, 'invalid', 'The name is not valid.')
  }
}

const hashesIn = ({ 'x-goog-hash': header }) => ({
  md5Hash: /md5=([^,]+)/.exec(header)?.[1],
  crc32c: /crc32c=([^,]+)/.exec(header)?.[1],
})

const store = (bucket, { name, contentType, metadata, ifGenerationMatch, ...expected }, bytes) => {
  checkName(name)
  checkGeneration(bucket, name, ifGenerationMatch)
  const md5Hash = digest('md5', bytes, 'base64')
  if ((expected.md5Hash ?? md5Hash) !== md5Hash) refuse(400, 'invalid', 'The MD5 hash does not match.')
  if (expected.crc32c && expected.crc32c !== crc32cOf(bytes)) refuse(400, 'invalid', 'The CRC32C does not match.')
  const generation = String(++generations)
  const resource = {
    ...{ kind: 'storage#object', name, generation, metageneration: '1', size: String(bytes.length), md5Hash, metadata },
    contentType: contentType ?? 'application/octet-stream',
    etag: Buffer.from(generation).toString('base64'),
    updated: new Date().toISOString(),
  }
  bucket.objects.set(name, { bytes, resource })
  return { json: resource }
}

const find = (bucket, name, query) => {
  const object = bucket.objects.get(name)
  if (!object || (query.get('generation') ?? object.resource.generation) !== object.resource.generation) {
    refuse(404, 'notFound', `No such object: ${bucket.name}/${name}`)
  }
  checkGeneration(bucket, name, query.get('ifGenerationMatch'))
  return object
}

const download = ({ bytes, resource }, { headers }, overrides = {}) => {
  const described = {
    'content-type': resource.contentType,
    'x-goog-generation': resource.generation,
    'last-modified': new Date(resource.updated).toUTCString(),
    ...overrides,
  }
  const [, start, end] = /^bytes=(\d+)-(\d*)$/.exec(headers.range) ?? []
  if (start === undefined) return { headers: described, body: bytes }
  if (Number(start) >= bytes.length) refuse(416, 'requestedRangeNotSatisfiable', 'The range starts past the end.')
  return partialContent(bytes, Number(start), end ? Number(end) : Infinity, described)
}

const list = ({ objects }, query) => {
  const size = Math.min(Number(query.get('maxResults') ?? 1000), 1000)
  const { names, next } = pageOf(objects, query.get('prefix') ?? '', query.get('pageToken'), size)
  const items = names.length > 0 ? names.map((name) => objects.get(name).resource) : undefined
  return { json: { kind: 'storage#objects', items, nextPageToken: next } }
}

/** The two parts of a multipart/related body: the object's description, and its bytes. */
const splitRelated = ({ headers, body }) => {
  const boundary = /^multipart\/related; ?boundary="?([^"]+)/.exec(headers['content-type'])?.[1]
  const head = new RegExp(`^--${boundary}\r\n.*?\r\n\r\n(.*?)\r\n--${boundary}\r\n(.*?)\r\n\r\n`, 's')
  const [before, description, partHeaders] = head.exec(body.toString('latin1', 0, 65_536)) ?? []
  const end = body.lastIndexOf(`\r\n--${boundary}--`)
  if (before === undefined || end < 0) refuse(400, 'invalid', 'The body is not multipart/related with two parts.')
  const contentType = /content-type: (.+)/i.exec(partHeaders)?.[1]
  return [{ contentType, ...JSON.parse(Buffer.from(description, 'latin1')) }, body.subarray(before.length, end)]
}

const insert = (bucket, request) => {
  const { query, headers, body } = request
  const asked = { name: query.get('name'), ifGenerationMatch: query.get('ifGenerationMatch') }
  if (query.get('uploadType') === 'multipart') {
    const [description, bytes] = splitRelated(request)
    return store(bucket, { ...asked, ...description }, bytes)
  }
  if (query.get('uploadType') !== 'resumable') refuse(501, 'notImplemented', 'The fake lacks this upload type.')
  const description = { ...asked, contentType: headers['x-upload-content-type'], ...(body.length && JSON.parse(body)) }
  checkName(description.name)
  checkGeneration(bucket, description.name, description.ifGenerationMatch)
  const id = randomUUID()
  bucket.uploads.set(id, { description, chunks: [], size: 0 })
  return { headers: { location: `http://${headers.host}${request.path}?uploadType=resumable&upload_id=${id}` } }
}

/** The address of a session is its credential. Bytes that it holds already are ignored when they come again. */
const resume = (bucket, { method, query, headers, body }) => {
  const id = query.get('upload_id')
  if (bucket.finished.has(id)) return bucket.finished.get(id)
  const upload = bucket.uploads.get(id) ?? refuse(404, 'notFound', 'No such upload.')
  if (method === 'DELETE') {
    bucket.uploads.delete(id)
    refuse(499, 'clientClosedRequest', 'The upload was cancelled.')
  }
  const range = /^bytes (?:\*|(\d+)-(\d+))\/(\d+|\*)$/.exec(headers['content-range'])
  const [start, end, total] = (range ?? refuse(400, 'invalid', 'Content-Range is not valid.')).slice(1).map(Number)
  if ((end - start + 1 || 0) !== body.length) refuse(400, 'invalid', 'Content-Range does not match the body.')
  if (start > upload.size) refuse(503, 'backendError', 'The chunk starts past the bytes that were uploaded.')
  if (body.length > 0) {
    const isLast = end + 1 === total
    if (!isLast && body.length < chunkUnit) refuse(400, 'invalid', 'A chunk must be at least 262144 bytes.')
    // The service may keep less than it was sent, and says in Range how much that is.
    const kept =
      body.length > bucket.keepsAtMost ? bucket.keepsAtMost : body.length - (isLast ? 0 : body.length % chunkUnit)
    const fresh = body.subarray(upload.size - start, kept)
    upload.chunks.push(fresh)
    upload.size += fresh.length
  }
  if (upload.size !== total) return { status: 308, headers: upload.size ? { range: `bytes=0-${upload.size - 1}` } : {} }
  bucket.uploads.delete(id)
  const description = { ...hashesIn(headers), ...upload.description }
  bucket.finished.set(id, store(bucket, description, Buffer.concat(upload.chunks)))
  return bucket.finished.get(id)
}

const answerSignedUrl = (bucket, name, request) => {
  const { method, headers, query, body } = request
  if (method === 'GET') {
    const overrides = ['content-type', 'content-disposition'].map((header) => [header, query.get(`response-${header}`)])
    return download(find(bucket, name, query), request, Object.fromEntries(overrides.filter(([, value]) => value)))
  }
  const [least, most] = (headers['x-goog-content-length-range'] ?? '0,Infinity').split(',').map(Number)
  if (body.length < least || body.length > most) refuse(400, 'EntityTooLarge', 'The size is out of range.')
  const ifGenerationMatch = headers['x-goog-if-generation-match']
  store(bucket, { name, contentType: headers['content-type'], ifGenerationMatch }, body)
  return {}
}

const asJson = ({ json, ...response }) =>
  json ? { ...response, headers: { 'content-type': 'application/json' }, body: JSON.stringify(json) } : response

const answerToRefusal = ({ status, code, message }) =>
  asJson({ status, json: { error: { code: status, message, errors: [{ domain: 'global', reason: code, message }] } } })

/** Resolves to `{ endpoint, client, keyless, federated, buckets, createBucket, stop }`. */
export const startFakeGcs = async () => {
  const gate = createGate()
  const buckets = new Map()
  const createBucket = (name, { keepsAtMost = Infinity, isPublic = false } = {}) => {
    buckets.set(name, { name, objects: new Map(), uploads: new Map(), finished: new Map(), keepsAtMost, isPublic })
    return name
  }
  const bucketNamed = (name) => buckets.get(name) ?? refuse(404, 'notFound', 'The specified bucket does not exist.')

  const answer = (request) => {
    const { method, path, query, body } = request
    if (path === '/v1/token') return gate.exchangeToken(request)
    if (path.endsWith(':signBlob')) return gate.signBlob(request)
    if (path === '/subject-token') return { body: query.get('token') }
    const api = /^(\/upload)?\/storage\/v1\/b(?:\/([^/]+)(\/o)?(?:\/([^/]+))?)?$/.exec(path)
    if (api === null) {
      gate.checkSignedUrl(request)
      const [, bucket, ...segments] = decodeURIComponent(path).split('/')
      return answerSignedUrl(bucketNamed(bucket), segments.join('/'), request)
    }
    const [, upload, bucketName, objects, escaped] = api
    if (query.has('upload_id')) return resume(bucketNamed(bucketName), request)
    if (!buckets.get(bucketName)?.isPublic) gate.checkToken(request)
    if (bucketName === undefined) {
      const { name } = JSON.parse(body)
      if (!query.get('project')) refuse(400, 'required', 'The project is missing.')
      return buckets.has(name) ? refuse(409, 'conflict', 'The bucket exists.') : { json: { name: createBucket(name) } }
    }
    const name = escaped && decodeURIComponent(escaped)
    // The service has been seen to blame the object when the bucket is missing.
    if (name && !buckets.has(bucketName)) refuse(404, 'notFound', `No such object: ${bucketName}/${name}`)
    const bucket = bucketNamed(bucketName)
    if (upload) return insert(bucket, request)
    if (!name) return objects ? list(bucket, query) : { json: { name: bucketName } }
    const object = find(bucket, name, query)
    if (method === 'GET') return query.get('alt') === 'media' ? download(object, request) : { json: object.resource }
    bucket.objects.delete(name)
    return { status: 204 }
  }

  const server = await serveFake((request) => asJson(answer(request)), answerToRefusal)

  /** A client whose service account signs its own tokens, so that it asks Google for none. */
  const client = ({
    endpoint = server.endpoint,
    credentials = gate.credentials,
    Client = Storage,
    ...options
  } = {}) => {
    const settings = { projectId: 'fake-project', apiEndpoint: endpoint, useAuthWithCustomEndpoint: true, credentials }
    const storage = new Client({ ...settings, ...options })
    ;(storage.storageTransport ?? storage).authClient.useJWTAccessWithScope = true
    return storage
  }

  /** Credentials of workload identity federation: the only kind whose token exchange can be sent to the fake. */
  const federated = (token = subjectToken) => ({
    type: 'external_account',
    audience: 'fake-audience',
    subject_token_type: 'urn:ietf:params:oauth:token-type:jwt',
    token_url: `${server.endpoint}/v1/token`,
    cloud_resource_manager_url: `${server.endpoint}/projects/`,
    credential_source: { url: `${server.endpoint}/subject-token?token=${token}` },
  })

  /** A client whose service account has no key here, and so asks signBlob at `iamEndpoint`. */
  const keyless = (iamEndpoint) => {
    const sourceClient = new OAuth2Client({
      credentials: { access_token: 'fake', expiry_date: Date.now() + 3_600_000 },
    })
    const targetPrincipal = gate.credentials.client_email
    const authClient = new Impersonated({ sourceClient, targetPrincipal, endpoint: iamEndpoint })
    return new Storage({ projectId: 'fake-project', apiEndpoint: server.endpoint, authClient })
  }

  return { ...server, client, keyless, federated, buckets, createBucket }
}
