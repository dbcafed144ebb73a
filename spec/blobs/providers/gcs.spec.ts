import { startFakeGcs } from '../../support/fake-gcs.js'
import { Storage } from '@google-cloud/storage'
import { expect } from 'chai'
import { createRequire } from 'node:module'
import { delimiter, resolve } from 'node:path'
import { gcsBlobs } from 'tenantry/blobs/gcs'
import { shortPage } from '../../support/cloud-env-fakes.js'
import { startFaultyProxy } from '../../support/cloud-env-proxy.js'
import { rejects, throws } from '../../support/errors.js'
import { newServiceAccount } from '../../support/fake-gcs-credentials.js'
import { namesIn } from '../setup.js'
import {
  behavesLikeACloudProvider,
  conforms,
  enforcesUploadLinks,
  filesOn,
  large,
  linksLastFor,
  newName,
  upload,
} from './cloud/behaviour.js'

const commonJs = createRequire(import.meta.url)('@google-cloud/storage')

/** `TENANTRY_TEST_GCS_SDKS` lists folders, as `PATH` does, in which other versions of the SDK are installed. */
const otherSdks = (process.env.TENANTRY_TEST_GCS_SDKS ?? '').split(delimiter).filter(Boolean)

const behavesWith = (Client) => {
  let fake, files
  const newClient = (options = {}) => fake.client({ Client, ...options })
  const newFiles = (client = newClient(), settings = {}, limits = {}) =>
    filesOn(gcsBlobs({ client, bucket: fake.createBucket(newName(), settings) }), limits)
  before(async () => {
    fake = await startFakeGcs()
    files = newFiles()
  })
  after(() => fake.stop())

  const service = {
    origin: () => fake.endpoint,
    provider: ({ origin, create, wrongSecret, ...options }) => {
      const credentials = wrongSecret ? newServiceAccount().credentials : undefined
      const client = newClient({ endpoint: origin, credentials, retryOptions: { maxRetryDelay: 0.01 } })
      return gcsBlobs({ client, createBucket: create, ...options })
    },
    secret: /Bearer|PRIVATE KEY/,
    openUploads: (bucket) => fake.buckets.get(bucket).uploads.size,
    removeBucket: (bucket) => fake.buckets.delete(bucket),
  }

  describe('conformance', () => conforms(service, { pageSize: shortPage }))
  describe('as a cloud provider', () => behavesLikeACloudProvider(service))

  enforcesUploadLinks(() => files)

  it('holds an upload of unknown size to the limit of the container', async () => {
    const link = await newFiles(undefined, {}, { maxBytes: 5 }).uploadLink('a')
    expect(await upload(link, '123456')).to.equal(400)
    expect(await upload(link, '123456', { 'x-goog-content-length-range': '0,6' })).to.equal(403)
    expect(await upload(link, '123')).to.equal(200)
  })

  it('sends no credentials to an emulator, and the headers that interceptors add', async () => {
    const proxy = await startFaultyProxy(fake.endpoint)
    const client = newClient({ endpoint: proxy.endpoint, useAuthWithCustomEndpoint: false })
    client.interceptors.push(
      client.storageTransport
        ? { resolved: async (options) => (options.headers.set('x-reason', 'test'), options) }
        : { request: (options) => ({ ...options, headers: { ...options.headers, 'x-reason': 'test' } }) },
    )
    try {
      const files = newFiles(client, { isPublic: true })
      await files.save('a', large)
      expect((await files.getBytes('a')).equals(large)).to.equal(true)
      const sent = proxy.requests.map(({ headers }) => `${headers.authorization} ${headers['x-reason']}`)
      expect([...new Set(sent)]).to.eql(['undefined test'])
    } finally {
      await proxy.stop()
    }
  })

  it('writes what the File of the SDK reads, and reads what it writes', async () => {
    const [client, bucket] = [newClient(), fake.createBucket(newName())]
    const files = filesOn(gcsBlobs({ client, bucket }))
    const file = (name) => client.bucket(bucket).file(`tenants/acme/default/${name}`)
    await files.save('ours', 'one')
    await file('theirs').save('two', { resumable: false, validation: 'md5' })
    expect(String((await file('ours').download())[0])).to.equal('one')
    expect(String(await files.getBytes('theirs'))).to.equal('two')
  })

  it('sends the rest of a part that the service kept only the start of', async () => {
    const files = newFiles(undefined, { keepsAtMost: 3 * 1024 * 1024 })
    const content = Buffer.concat([large, large.subarray(2)])
    await files.save('a', content)
    expect((await files.getBytes('a')).equals(content)).to.equal(true)
  })

  describe('when an upload in parts is answered with 308', () => {
    let proxy, files
    beforeEach(async () => {
      proxy = await startFaultyProxy(fake.endpoint)
      files = newFiles(newClient({ endpoint: proxy.endpoint }))
    })
    afterEach(() => proxy.stop())
    const kept = (bytes) => ({ status: 308, headers: bytes ? { range: `bytes=0-${bytes - 1}` } : {} })
    const startOf = ({ headers }) => Number(/^bytes (\d+)/.exec(headers['content-range'])?.[1])

    it('sends a part again of which nothing has arrived', async () => {
      const dropped = []
      proxy.fault = (request) => {
        const start = startOf(request)
        return start >= 0 && dropped.filter((at) => at === start).length < 2 && dropped.push(start) && kept(start)
      }
      await files.save('a', large)
      expect(dropped).to.eql([0, 0, large.length - 1, large.length - 1])
      expect((await files.getBytes('a')).equals(large)).to.equal(true)
    })

    it('gives up if nothing ever arrives, or if an earlier part is gone', async () => {
      proxy.fault = (request) => startOf(request) >= 0 && kept(0)
      await rejects(files.save('a', large), 'store-unavailable', 'does not get past byte 0')
      proxy.fault = (request) => startOf(request) > 0 && kept(0)
      await rejects(files.save('a', large), 'store-unavailable', 'lost track')
      expect(await files.exists('a')).to.equal(false)
    })

    it('does not take all the bytes for a finished blob', async () => {
      proxy.fault = (request) => startOf(request) > 0 && kept(large.length)
      await rejects(files.save('a', large), 'store-unavailable')
      expect(proxy.requests.map(({ headers }) => headers['content-range'])).to.include(`bytes */${large.length}`)
    })
  })

  it('keeps a name that looks like the placeholder which the SDK fills in', async () => {
    const files = newFiles()
    await Promise.all([files.save('{{projectId}}', 'one'), files.save('{{projectId}}/large', large)])
    expect(await namesIn(files, { prefix: '{{projectId}}' })).to.deep.equal(['{{projectId}}', '{{projectId}}/large'])
    expect(await (await fetch((await files.downloadLink('{{projectId}}')).url)).text()).to.equal('one')
  })
}

describe('gcsBlobs on a fake of the service', () => behavesWith(Storage))

for (const folder of otherSdks) {
  const sdk = createRequire(resolve(folder, 'package.json'))('@google-cloud/storage')
  describe(`gcsBlobs with the SDK in ${folder}`, () => behavesWith(sdk.Storage))
}

describe('the set-up of gcsBlobs', () => {
  let fake
  before(async () => (fake = await startFakeGcs()))
  after(() => fake.stop())

  for (const [build, Client] of Object.entries({ ESM: Storage, CommonJS: commonJs.Storage })) {
    it(`takes a client from the ${build} build`, async () => {
      const files = filesOn(gcsBlobs({ client: fake.client({ Client }), bucket: fake.createBucket(newName()) }))
      await files.save('a', large)
      expect((await files.getBytes('a')).equals(large)).to.equal(true)
      expect((await fetch((await files.downloadLink('a')).url)).status).to.equal(200)
    })
  }

  it('builds a client from plain options, and leaves links to the route when it cannot sign', async () => {
    const options = { endpoint: fake.endpoint, projectId: 'fake-project', bucket: newName(), createBucket: true }
    const files = filesOn(gcsBlobs({ ...options, credentials: fake.federated() }))
    await files.save('a', 'text')
    expect(String(await files.getBytes('a'))).to.equal('text')
    expect((await files.downloadLink('a')).url).to.match(/^\/files\?/)
    const refused = filesOn(gcsBlobs({ ...options, credentials: fake.federated('wrong') }))
    await rejects(refused.exists('a'), 'store-unavailable', 'invalid_grant')
  })

  it('signs links for seven days with a key', async () => {
    const files = filesOn(gcsBlobs({ client: fake.client(), bucket: 'files' }))
    expect((await files.downloadLink('a', { expiresIn: 7 * 24 * 3600 })).url).to.match(/^http:/)
  })

  describe('with a service account that has no key', () => {
    let iam, bucket, provider
    beforeEach(async () => {
      iam = await startFaultyProxy(fake.endpoint)
      bucket = fake.createBucket(newName(), { isPublic: true })
      provider = gcsBlobs({ client: fake.keyless(iam.endpoint), bucket })
    })
    afterEach(() => iam.stop())

    it('has signBlob sign its links, for 12 hours at most', async () => {
      const files = filesOn(provider)
      expect(await upload(await files.uploadLink('a'), 'text')).to.equal(200)
      expect(await (await fetch((await files.downloadLink('a')).url)).text()).to.equal('text')
      await linksLastFor(provider, 12 * 3600)
    })

    it('leaves links to the route if it may not use signBlob, and does not ask again for each', async () => {
      iam.fault = () => ({ status: 403 })
      const files = filesOn(provider)
      expect((await files.downloadLink('a')).url).to.match(/^\/files\?/)
      const asked = iam.requests.length
      expect((await files.uploadLink('a')).url).to.match(/^\/files\?/)
      expect(iam.requests).to.have.length(asked)
    })

    it('reports any other failure of signBlob, and recovers', async () => {
      iam.fault = () => ({ status: 400, body: 'The request is wrong' })
      await rejects(filesOn(provider).downloadLink('a'), 'store-unavailable', 'The request is wrong')
      iam.fault = () => undefined
      expect((await filesOn(provider).downloadLink('a')).url).to.match(/^http:/)
    })
  })

  it('checks its options at set-up', () => {
    const refused = (options, ...fragments) => throws(() => gcsBlobs(options), 'invalid-definition', ...fragments)
    refused({ client: fake.client() }, 'needs the option bucket')
    refused({ client: fake.client().bucket('files'), bucket: 'files' }, 'must be a Storage')
    refused({ client: fake.client(), bucket: 'files', projectId: 'other' }, 'client or projectId')
    refused({ bucket: 'files', endpoint: fake.endpoint, credentials: {}, keyFilename: 'key.json' }, 'not both')
  })
})
