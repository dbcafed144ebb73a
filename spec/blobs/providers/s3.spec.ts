import { serve } from '../../support/cloud-env.js'
import { expect } from 'chai'
import { mkdtempSync, readdirSync, rmSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { memoryBlobs, fallbackBlobs } from 'tenantry'
import { minioBlobs, s3Blobs } from 'tenantry/blobs/s3'
import { isAmazonS3 } from '../../../lib/blobs/providers/s3/service.js'
import { startFaultyProxy } from '../../support/cloud-env-proxy.js'
import { rejects, throws } from '../../support/errors.js'
import {
  createS3Bucket,
  describeWithS3,
  openUploads,
  removeBucket,
  s3Client,
  s3Credentials,
  s3Endpoint,
} from '../../support/s3.js'
import { namesIn } from '../setup.js'
import {
  behavesLikeACloudProvider,
  conforms,
  enforcesUploadLinks,
  filesOn,
  large,
  linksLastFor,
} from './cloud/behaviour.js'

const minioKeys = { accessKey: s3Credentials.accessKeyId, secretKey: s3Credentials.secretAccessKey }

describe('the options of s3Blobs and minioBlobs', () => {
  const plain = { endpoint: 'http://127.0.0.1:9', bucket: 'files' }
  const client = s3Client({ endpoint: plain.endpoint })

  it('are checked at set-up', () => {
    const refused = (options, ...fragments) => throws(() => s3Blobs(options), 'invalid-definition', ...fragments)
    refused({ client, buckit: 'files' }, 'Did you mean "bucket"')
    refused({ client }, 'needs the option bucket')
    refused({ client, bucket: 'files/folder' }, 'a name alone')
    refused({ client: {}, bucket: 'files' }, 'S3Client')
    refused({ ...plain, client }, 'client or endpoint')
    refused({ ...plain, endpoint: 'ftp://127.0.0.1' }, 'http or https')
    refused({ ...plain, credentials: { accessKeyId: 'key' } }, 'secretAccessKey')
    refused({ client, bucket: 'files', createBucket: 'yes' }, 'true or false')
    refused({ client, bucket: 'files', timeoutMs: NaN }, 'timeoutMs')
  })

  it('never let minioBlobs fall back on Amazon or on the credentials of the machine', () => {
    throws(() => minioBlobs({ bucket: 'files', ...minioKeys }), 'invalid-definition', 'endpoint')
    throws(() => minioBlobs({ ...plain, accessKey: 'key' }), 'invalid-definition', 'secretKey')
  })

  it('keep a secret of the wrong type out of the message', () => {
    const error = throws(() => minioBlobs({ ...plain, ...minioKeys, secretKey: 123456 }), 'invalid-definition')
    expect(error.message).not.to.include('123456')
  })

  it('trust only the hosts of Amazon S3 with upload links', () => {
    const amazon = ['s3', 'a.s3', 'a.b.s3.eu-west-1', 's3.dualstack.us-gov-west-1', 'a.s3-accelerate']
    const others = ['ceph-1.eu-west-1.elb', 's3-1.eu-west-1.elb', 'ec2-1-2-3-4.compute-1', 'nots3']
    expect(amazon.filter((host) => !isAmazonS3(`https://${host}.amazonaws.com/key`))).to.deep.equal([])
    expect(others.filter((host) => isAmazonS3(`https://${host}.amazonaws.com/key`))).to.deep.equal([])
    expect(isAmazonS3('https://s3.amazonaws.com.example/s3.amazonaws.com')).to.equal(false)
  })
})

describe('s3Blobs with temporary credentials', () => {
  const newProvider = () => {
    const expiration = new Date(Date.now() + 3_600_000)
    const credentials = async () => ({ ...s3Credentials, sessionToken: 'fake-token', expiration })
    // Signing a link makes no request.
    return s3Blobs({
      client: s3Client({ endpoint: 'http://127.0.0.1:9', credentials }),
      bucket: 'files',
      uploadLinks: true,
    })
  }

  it('promises no link beyond their expiry', () => linksLastFor(newProvider(), 3600))

  it('promises none through fallbackBlobs either', async () => {
    const files = filesOn(fallbackBlobs({ primary: newProvider(), fallback: memoryBlobs() }))
    const link = (expiresIn) => files.uploadLink('a', { size: 1, overwrite: true, expiresIn })
    expect((await link(3000)).url).to.match(/^http:/)
    expect((await link(4000)).url).to.match(/^\/files\?/)
  })
})

describe('minioBlobs on a server that refuses every name', () => {
  let server, files
  before(async () => {
    const refusal = '<Error><Code>XMinioInvalidObjectName</Code></Error>'
    server = await serve((req, res) => req.resume().on('end', () => res.writeHead(400).end(refusal)))
    files = filesOn(minioBlobs({ endpoint: server.endpoint, ...minioKeys, bucket: 'files' }))
  })
  after(() => server.stop())

  it('blames a segment of more than 255 bytes, and nothing else', async () => {
    for (const [name, code] of [
      ['é'.repeat(128), 'invalid-blob-name'],
      ['x'.repeat(255), 'store-unavailable'],
    ]) {
      for (const call of [() => files.save(name, 'x'), () => files.stat(name), () => files.delete(name)]) {
        await rejects(call(), code)
      }
    }
    expect(await namesIn(files, { prefix: 'x'.repeat(256) })).to.eql([])
    await rejects(namesIn(files), 'store-unavailable')
  })
})

describeWithS3('s3Blobs and minioBlobs on radosgw', () => {
  let made, proxy
  before(async () => {
    made = await createS3Bucket()
    proxy = await startFaultyProxy(s3Endpoint)
  })
  after(() => Promise.all([made.remove(), proxy.stop()]))

  const proxied = (options = {}) => {
    Object.assign(proxy, { requests: [], fault: () => undefined })
    return filesOn(minioBlobs({ endpoint: proxy.endpoint, ...minioKeys, bucket: made.bucket, ...options }))
  }

  const service = {
    origin: () => s3Endpoint,
    provider: ({ origin, create, wrongSecret, ...options }) => {
      const credentials = { ...s3Credentials, ...(wrongSecret && { secretAccessKey: 'wrong-secret' }) }
      return s3Blobs({ endpoint: origin, credentials, createBucket: create, ...options })
    },
    secret: /wrong-secret/,
    openUploads: async (bucket) => (await openUploads(made.client, bucket)).length,
    removeBucket: (bucket) => removeBucket(made.client, bucket),
  }

  describe('conformance', () => conforms(service, { pageSize: 1000 }))
  describe('as a cloud provider', () => behavesLikeACloudProvider(service))

  describe('conformance of minioBlobs', () => {
    const provider = ({ origin, create, wrongSecret, bucket }) =>
      minioBlobs({
        ...minioKeys,
        ...(wrongSecret && { secretKey: 'wrong' }),
        endpoint: origin,
        bucket,
        createBucket: create,
      })
    // Full pages are slow to fill, and the run above has taken the same code past one.
    conforms({ ...service, provider }, { pageSize: 10 })
  })

  describe('with a client that has the default checksum settings', () => {
    const checksums = { requestChecksumCalculation: 'WHEN_SUPPORTED', responseChecksumValidation: 'WHEN_SUPPORTED' }
    const files = () => filesOn(s3Blobs({ client: s3Client(checksums), bucket: made.bucket, uploadLinks: true }))

    it('keeps large blobs unchanged', async () => {
      for (const overwrite of [false, true]) {
        await files().save('large', large, { overwrite })
        expect((await files().getBytes('large')).equals(large)).to.equal(true)
      }
    })

    it('sends MD5 alone', async () => {
      Object.assign(proxy, { requests: [], fault: () => undefined })
      const files = filesOn(
        s3Blobs({ client: s3Client({ ...checksums, endpoint: proxy.endpoint }), bucket: made.bucket }),
      )
      for (const content of ['small', large]) await files.save('summed', content, { overwrite: true })
      const sums = proxy.requests
        .filter(({ method }) => method === 'PUT')
        .map(({ headers }) => Object.keys(headers).filter((name) => /checksum|md5|trailer/.test(name)))
      expect(sums).to.eql(Array(3).fill(['content-md5']))
    })

    it('signs no checksum into an upload link', async () => {
      expect((await files().uploadLink('a', { size: 1 })).url).not.to.match(/checksum/i)
    })

    it('leaves an upload of unknown size to the route', async () => {
      expect((await files().uploadLink('a')).url).to.match(/^\/files\?/)
    })

    enforcesUploadLinks(files)
  })

  it('leaves upload links to the route on a service other than Amazon', async () => {
    expect((await proxied().uploadLink('a', { size: 1 })).url).to.match(/^\/files\?/)
  })

  it('sends a large create-only save in one request, again if need be, from a file that has no name', async () => {
    const [folder, before] = [mkdtempSync(join(tmpdir(), 'tenantry-spool-')), process.env.TMPDIR]
    const files = proxied()
    const seen = []
    proxy.fault = ({ method }) =>
      method === 'PUT' && seen.push(readdirSync(folder)) === 1 ? { status: 503 } : undefined
    process.env.TMPDIR = folder
    try {
      await files.save('spooled', large)
    } finally {
      if (before === undefined) delete process.env.TMPDIR
      else process.env.TMPDIR = before
      rmSync(folder, { recursive: true })
    }
    expect(seen).to.deep.equal([[], []])
    expect(proxy.requests.at(-1).headers).to.include({ 'if-none-match': '*', 'content-length': `${large.length}` })
    expect((await files.getBytes('spooled')).equals(large)).to.equal(true)
  })

  it('with conditionalMultipart, puts the condition on the completion and aborts when it fails', async () => {
    const files = proxied({ conditionalMultipart: true })
    // This server ignores the condition there, so the proxy refuses as Amazon does.
    const refusal = { status: 412, body: '<Error><Code>PreconditionFailed</Code></Error>' }
    proxy.fault = ({ method, headers }) => (method === 'POST' && headers['if-none-match'] === '*' ? refusal : undefined)
    await rejects(files.save('in parts', large), 'blob-exists')
    expect(await openUploads(made.client, made.bucket)).to.deep.equal([])
  })

  it('takes a conflict on the completion for a taken name, and not for an outage', async () => {
    const files = proxied({ conditionalMultipart: true })
    const conflict = { status: 409, body: '<Error><Code>ConditionalRequestConflict</Code></Error>' }
    proxy.fault = ({ method, headers }) => (method === 'POST' && headers['if-none-match'] ? conflict : undefined)
    await rejects(files.save('overtaken', large), 'blob-exists')
    expect(await openUploads(made.client, made.bucket)).to.deep.equal([])
  })

  it('repeats a conditional write that met another one', async () => {
    const files = proxied()
    const conflict = { status: 409, body: '<Error><Code>ConditionalRequestConflict</Code></Error>' }
    proxy.fault = () => (proxy.requests.length === 1 ? conflict : undefined)
    await files.save('contended', 'text')
    expect(String(await files.getBytes('contended'))).to.equal('text')
  })

  it('cancels a request that is under way when the caller aborts', async () => {
    const [files, controller] = [proxied(), new AbortController()]
    proxy.fault = () => (controller.abort(), 'no-answer')
    const error = await files.save('a', 'text', { signal: controller.signal }).catch((error) => error)
    expect(error).to.equal(controller.signal.reason)
  })
})
