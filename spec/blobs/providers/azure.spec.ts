import { startAzurite } from '../../support/azurite.js'
import * as esm from '@azure/storage-blob'
import { expect } from 'chai'
import { createRequire } from 'node:module'
import { Readable } from 'node:stream'
import { inspect } from 'node:util'
import { azureBlobs } from 'tenantry/blobs/azure'
import { rejects, throws } from '../../support/errors.js'
import { namesIn } from '../setup.js'
import { behavesLikeACloudProvider, conforms, filesOn, large, newName } from './cloud/behaviour.js'

const commonJs = createRequire(import.meta.url)('@azure/storage-blob')

describe('azureBlobs on azurite', () => {
  let azurite
  before(async function () {
    this.timeout(120_000)
    azurite = await startAzurite()
  })
  after(() => azurite.stop())

  const containerClient = (name) => new esm.ContainerClient(azurite.connectionString, name)
  const newProvider = () =>
    azureBlobs({ connectionString: azurite.connectionString, container: newName(), createContainer: true })

  const wrongKey = Buffer.from('wrong-secret').toString('base64')
  const service = {
    origin: () => new URL(azurite.endpoint).origin,
    provider: ({ origin, bucket, create, wrongSecret, ...options }) =>
      azureBlobs({
        endpoint: `${origin}/${azurite.accountName}`,
        accountName: azurite.accountName,
        accountKey: wrongSecret ? wrongKey : azurite.accountKey,
        container: bucket,
        createContainer: create,
        ...options,
      }),
    secret: new RegExp(wrongKey),
    openUploads: async (name) => {
      const count = async (options) =>
        (await Readable.from(containerClient(name).listBlobsFlat(options)).toArray()).length
      return (await count({ includeUncommitedBlobs: true })) - (await count({}))
    },
    removeBucket: (name) => containerClient(name).delete(),
  }

  describe('conformance', () => {
    // Azurite is slow to fill a page of 1000, so the SDK is made to ask it for shorter ones.
    const { prototype } = commonJs.ContainerClient
    const { listBlobFlatSegment } = prototype
    let continued = false
    before(() => {
      prototype.listBlobFlatSegment = function (marker, options) {
        continued ||= Boolean(marker)
        return listBlobFlatSegment.call(this, marker, { ...options, maxPageSize: Math.min(options.maxPageSize, 20) })
      }
    })
    after(() => (prototype.listBlobFlatSegment = listBlobFlatSegment))
    conforms(service, { pageSize: 20 })

    it('follows the marker of a page', async () => {
      const files = filesOn(newProvider())
      await Promise.all(Array.from({ length: 21 }, (_, index) => files.save(`${index}`, '')))
      expect(await namesIn(files)).to.have.length(21)
      expect(continued).to.equal(true)
    })
  })

  describe('as a cloud provider', () => behavesLikeACloudProvider(service))

  for (const [build, sdk] of Object.entries({ ESM: esm, CommonJS: commonJs })) {
    it(`takes either kind of client from the ${build} build`, async () => {
      const container = newName()
      const client = sdk.BlobServiceClient.fromConnectionString(azurite.connectionString)
      await filesOn(azureBlobs({ client, container, createContainer: true })).save('a', large)
      const files = filesOn(azureBlobs({ client: client.getContainerClient(container) }))
      const response = await fetch((await files.downloadLink('a')).url)
      expect(Buffer.from(await response.arrayBuffer()).equals(large)).to.equal(true)
    })
  }

  it('leaves upload links to the route, and download links too when it has no key to sign with', async () => {
    expect((await filesOn(newProvider()).uploadLink('a', { size: 1 })).url).to.match(/^\/files\?/)
    const keyless = filesOn(azureBlobs({ client: new esm.ContainerClient(`${azurite.endpoint}/files`) }))
    expect((await keyless.downloadLink('a')).url).to.match(/^\/files\?/)
  })

  it('gives a link a start, as an expiration policy needs, and allows for a slow clock', async () => {
    const files = filesOn(newProvider())
    await files.save('a', 'text')
    const { url, expiresAt } = await files.downloadLink('a', { expiresIn: 600 })
    const [start, end] = ['st', 'se'].map((name) => Date.parse(new URL(url).searchParams.get(name)))
    expect(end).to.equal(expiresAt.getTime())
    expect((end - start) / 60_000).to.be.within(24, 25)
    expect(await (await fetch(url)).text()).to.equal('text')
  })

  it('escapes what Azure would alter, also in links, and nothing else', async () => {
    const client = containerClient(newName())
    const files = filesOn(azureBlobs({ client, createContainer: true }))
    const stored = {
      'a\\b': 'a^5c^b',
      'a^5c^b': 'a^5e^5c^5e^b',
      'a./b.': 'a^2e^/b^2e^',
      '\uffff': '^ffff^',
      'a.%+': 'a.%+',
    }
    for (const [name, escaped] of Object.entries(stored)) {
      await files.save(name, name)
      expect(String(await client.getBlobClient(`tenants/acme/default/${escaped}`).downloadToBuffer())).to.equal(name)
      expect(await (await fetch((await files.downloadLink(name)).url)).text()).to.equal(name)
    }
    await client.getBlockBlobClient('tenants/acme/default/^61^.%+').upload('foreign', 7)
    expect(await namesIn(files)).to.have.members(Object.keys(stored))
    expect(await namesIn(files, { prefix: 'a.' })).to.have.members(['a./b.', 'a.%+'])
  })

  it('refuses names with more segments or characters than Azure takes', async () => {
    const files = filesOn(newProvider())
    await rejects(files.save(`${'a/'.repeat(251)}b`, 'text'), 'invalid-blob-name', '254 segments')
    await rejects(files.save('\\'.repeat(300), 'text'), 'invalid-blob-name', '1024 characters')
    expect(await namesIn(files, { prefix: '\\'.repeat(300) })).to.deep.equal([])
  })

  it('deletes a blob that has snapshots', async () => {
    const client = containerClient(newName())
    const files = filesOn(azureBlobs({ client, createContainer: true }))
    await files.save('a', 'text')
    await client.getBlobClient('tenants/acme/default/a').createSnapshot()
    expect(await files.delete('a')).to.equal(true)
  })

  it('checks its options at set-up', () => {
    const { connectionString } = azurite
    const refused = (options, ...fragments) => throws(() => azureBlobs(options), 'invalid-definition', ...fragments)
    refused({ connectionString }, 'needs the option container')
    refused({ container: 'files' }, 'accountName and accountKey')
    refused({ container: 'files', connectionString, accountKey: 'key' }, 'not both')
    refused({ container: 'files', client: containerClient('others') }, '"others"')
    refused({ container: 'files', client: {} }, 'ContainerClient')
    const error = refused({ container: 'files', connectionString: 'AccountKey=the-secret' }, 'connectionString')
    expect(inspect(error)).not.to.include('the-secret')
  })
})
