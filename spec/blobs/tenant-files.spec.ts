import { mkdirSync, readdirSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { blobResolvers, createBlobStore, encryptedBlobs, fallbackBlobs, fileSystemBlobs, memoryBlobs } from 'tenantry'
import { tenantFilesOf } from '../../lib/blobs/store.js'
import { rejects } from '../support/errors.js'
import { acme, collect, filesIn, namesIn, newKey, storeOn, useFolders } from './setup.js'

/** Lists as MinIO does: nothing below the name of another blob. */
const hidingNested = (inner) => ({
  ...inner,
  async *list(prefix) {
    const all = await collect(inner.list(prefix))
    yield* all.filter(({ key }) => !all.some((other) => key.startsWith(`${other.key}/`)))
  },
})

const erase = async (blobs, tenantId = 'acme') => (await tenantFilesOf(blobs).eraser(tenantId, []))()

describe("all of a tenant's blobs", () => {
  const newFolder = useFolders()
  const listed = async (blobs) =>
    (await collect(tenantFilesOf(blobs).list('acme'))).map(
      ({ container, name, size }) => `${container} ${name} ${size}`,
    )

  it("are listed once and erased in every container, and nobody else's are", async () => {
    const root = newFolder()
    const containers = {
      own: { provider: memoryBlobs() },
      secret: { provider: encryptedBlobs({ provider: fileSystemBlobs({ root }), keys: [newKey()] }) },
      shared: { multiTenant: false },
      default: { provider: memoryBlobs() },
    }
    const blobs = createBlobStore({
      resolvers: blobResolvers({ containers, default: { provider: fileSystemBlobs({ root }) } }),
    })
    const names = [...Object.keys(containers), 'undeclared']
    for (const tenantId of ['acme', 'acme2', 'acme/own']) {
      for (const name of names) await blobs.container({ tenantId }, name).save('a/b', 'xyz', { overwrite: true })
    }
    expect(await listed(blobs)).to.have.members(
      ['own', 'secret', 'default', 'undeclared'].map((name) => `${name} a/b 3`),
    )
    await erase(blobs)
    expect(await listed(blobs)).to.eql([])
    for (const tenantId of ['acme2', 'acme/own']) {
      for (const name of names) expect(await namesIn(blobs.container({ tenantId }, name))).to.eql(['a/b'])
    }
    await rejects(erase(blobs, null), 'invalid-value')
  })

  it('leave no folder or sidecar behind, not even the empty folders of a crash', async () => {
    const root = newFolder()
    const disk = encryptedBlobs({ provider: fileSystemBlobs({ root }), keys: [newKey()] })
    const blobs = storeOn(fallbackBlobs({ primary: disk, fallback: memoryBlobs() }))
    await blobs.container(acme).save('a/b.txt', 'x', { contentType: 'image/png' })
    mkdirSync(join(root, 'tenants/acme/other/deep'), { recursive: true })
    expect(filesIn(root)).to.have.length(2)
    await erase(blobs)
    expect([filesIn(root), readdirSync(root)]).to.eql([[], ['.tenantry']])
  })

  it('are none where no container has a provider', async () => {
    const blobs = createBlobStore({ resolvers: blobResolvers({ containers: { a: { maxBytes: 1 } } }) })
    await erase(blobs)
    expect(await listed(blobs)).to.eql([])
  })

  it('are purged and erased where a listing hides a/b while a exists', async () => {
    const inner = memoryBlobs()
    const blobs = storeOn(hidingNested(inner))
    for (const remove of [async () => expect(await blobs.purge(acme)).to.equal(3), () => erase(blobs)]) {
      for (const name of ['a', 'a/b', 'a/b/c']) await blobs.container(acme).save(name, 'x')
      await remove()
      expect(await collect(inner.list(''))).to.eql([])
    }
  })
})
