import { startFakeOss } from '../../support/fake-oss.js'
import Client from 'ali-oss'
import { expect } from 'chai'
import { aliyunBlobs } from 'tenantry/blobs/aliyun'
import { shortPage } from '../../support/cloud-env-fakes.js'
import { rejects, throws } from '../../support/errors.js'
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

describe('aliyunBlobs on a fake of the service', () => {
  let fake, files
  const newFiles = (settings = {}) =>
    filesOn(aliyunBlobs({ ...fake.options, bucket: fake.createBucket(newName(), settings) }))
  const newClient = () => new Client({ ...fake.options, sldEnable: true, bucket: fake.createBucket(newName()) })
  before(async () => {
    fake = await startFakeOss()
    files = newFiles()
  })
  after(() => fake.stop())

  const service = {
    origin: () => fake.endpoint,
    provider: ({ origin, create, wrongSecret, ...options }) => {
      const secret = wrongSecret && { accessKeySecret: 'wrong-secret' }
      return aliyunBlobs({ ...fake.options, ...secret, endpoint: origin, createBucket: create, ...options })
    },
    secret: /wrong-secret/,
    openUploads: (bucket) => fake.buckets.get(bucket).uploads.size,
    removeBucket: (bucket) => fake.buckets.delete(bucket),
  }

  describe('conformance', () => conforms(service, { pageSize: shortPage }))
  describe('as a cloud provider', () => behavesLikeACloudProvider(service))

  enforcesUploadLinks(() => files)

  it('leaves an upload of unknown size to the route', async () => {
    expect((await files.uploadLink('a')).url).to.match(/^\/files\?/)
  })

  it('takes a client that signs the older way, with its bucket', async () => {
    const files = filesOn(aliyunBlobs({ client: newClient() }))
    await files.save('a +ü', large)
    expect((await files.getBytes('a +ü')).equals(large)).to.equal(true)
    expect(await namesIn(files, { prefix: 'a +' })).to.deep.equal(['a +ü'])
  })

  it('neither follows the client to another bucket nor cancels its uploads', async () => {
    const client = newClient()
    const files = filesOn(aliyunBlobs({ client }), { maxBytes: 2 * large.length })
    await files.save('a', 'text')
    client.useBucket(fake.createBucket(newName()))
    expect(await namesIn(files)).to.deep.equal(['a'])
    async function* endless() {
      for (;;) yield large
    }
    await rejects(files.save('b', endless()), 'blob-too-large')
    expect(client.isCancel()).not.to.equal(true)
  })

  describe('with STS credentials', () => {
    let sts, issued, expiration, client, provider, files
    const current = () => ({
      accessKeyId: `STS.${issued}`,
      accessKeySecret: `secret-${issued}`,
      stsToken: `token-${issued}`,
    })
    const makeRenewalDue = () => (client.stsTokenFreshTime = new Date(1))
    before(async () => (sts = await startFakeOss({ sts: current })))
    after(() => sts.stop())
    beforeEach(() => {
      ;[issued, expiration] = [0, undefined]
      client = new Client({
        ...{ ...sts.options, ...current(), sldEnable: true, bucket: sts.createBucket(newName()) },
        refreshSTSToken: async () => (issued++, { ...current(), ...(expiration && { Expiration: expiration }) }),
        refreshSTSTokenInterval: 3_600_000,
      })
      provider = aliyunBlobs({ client })
      files = filesOn(provider)
    })

    it('shares them with the application, whichever of them renews them', async () => {
      const [ours, theirs] = [() => files.save('a', 'x', { overwrite: true }), () => client.put('b', Buffer.from('x'))]
      for (const calls of [
        [theirs, ours],
        [ours, theirs],
        [theirs, ours],
      ]) {
        makeRenewalDue()
        for (const call of calls) await call()
      }
      expect([issued, (await fetch((await files.downloadLink('a')).url)).status]).to.eql([3, 200])
    })

    it('signs a link that causes a renewal with the new ones alone', async () => {
      makeRenewalDue()
      expect(await upload(await files.uploadLink('a', { size: 4, overwrite: true }), 'text')).to.equal(200)
      makeRenewalDue()
      expect(await (await fetch((await files.downloadLink('a')).url)).text()).to.equal('text')
      expect(issued).to.equal(2)
    })

    it('signs a good link though they are renewed at every call', async () => {
      client.options.refreshSTSTokenInterval = 0
      const files = filesOn(aliyunBlobs({ client }))
      makeRenewalDue()
      expect(await upload(await files.uploadLink('a', { size: 4, overwrite: true }), 'text')).to.equal(200)
      expect(await (await fetch((await files.downloadLink('a')).url)).text()).to.equal('text')
    })

    it('promises no link beyond their expiry', async () => {
      expiration = new Date(Date.now() + 3_600_000).toISOString()
      makeRenewalDue()
      await linksLastFor(provider, 3600)
    })

    it('promises no link beyond 12 hours when their expiry is unknown', () => linksLastFor(provider, 12 * 3600))
  })

  it('reaches a bucket at its custom domain with cname', async () => {
    const domain = await startFakeOss({ domainOf: 'files' })
    try {
      const files = filesOn(aliyunBlobs({ ...domain.options, cname: true, bucket: domain.createBucket('files') }))
      await files.save('a', large)
      const { url } = await files.downloadLink('a')
      expect([await namesIn(files), new URL(url).pathname]).to.eql([['a'], '/tenants/acme/default/a'])
      expect((await (await fetch(url)).arrayBuffer()).byteLength).to.equal(large.length)
    } finally {
      await domain.stop()
    }
  })

  for (const versioning of ['Enabled', 'Suspended']) {
    it(`refuses create-only saves when versioning is ${versioning}, since OSS would overwrite`, async () => {
      const files = newFiles({ versioning })
      await files.save('a', 'first', { overwrite: true })
      await rejects(files.save('a', 'second'), 'store-unavailable', 'versioning')
      await rejects(files.save('b', large), 'store-unavailable', 'versioning')
      expect((await files.uploadLink('a', { size: 1 })).url).to.match(/^\/files\?/)
      expect(String(await files.getBytes('a'))).to.equal('first')
    })
  }

  it('checks its options at set-up', () => {
    const refused = (options, ...fragments) => throws(() => aliyunBlobs(options), 'invalid-definition', ...fragments)
    refused(fake.options, 'needs the option bucket')
    refused({ ...fake.options, bucket: 'files', region: undefined }, 'region')
    refused({ ...fake.options, bucket: 'Not_Valid' }, 'ali-oss refuses')
    refused({ ...fake.options, bucket: 'files', endpoint: undefined, cname: true }, 'cname needs')
    refused({ client: {} }, 'a client of ali-oss')
    refused({ client: newClient(), region: 'oss-cn-beijing' }, 'client or region')
  })
})
