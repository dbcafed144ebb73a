import { deepStrictEqual, strictEqual } from 'node:assert'
import { Readable } from 'node:stream'
import { forEachAtOnce } from '../blobs/concurrency.js'
import { type BlobCases, expectNames, listed, oddNames, oddTenants, refused, succeeds, textOf } from './blob-samples.js'

const forEach = <A>(items: readonly A[], work: (item: A, at: number) => Promise<unknown>): Promise<void> =>
  forEachAtOnce(Readable.from(items.entries()), 8, ([at, item]: [number, A]) => work(item, at))

export const namingCases: BlobCases = {
  'keeps odd names apart and gives them back unchanged': async ({ files }) => {
    await forEach(oddNames, (name) => files.save(name, name))
    await expectNames(files, oddNames)
    await forEach(oddNames, async (name) => strictEqual(await textOf(files, name), name))
    await forEach(oddNames, async (name) => strictEqual(await files.delete(name), true, name))
    await expectNames(files, [])
  },

  'either holds a hard name or refuses it and harms nothing': async ({ files, filesOf }) => {
    const held = ['a', 'b/c']
    for (const name of held) await files.save(name, name)
    for (const name of ['a/b', 'a/b/c', 'b', 'y'.repeat(700), `${'d/'.repeat(349)}d`, 'x\uffff']) {
      if (await succeeds(files.save(name, name, { overwrite: true }), 'invalid-blob-name')) held.push(name)
    }
    await expectNames(files, held)
    for (const name of held) strictEqual(await textOf(files, name), name)
    const long = filesOf('😀'.repeat(256))
    if (await succeeds(long.save('a', 'long'), 'invalid-blob-name')) strictEqual(await textOf(long, 'a'), 'long')
  },

  'lets a name be used as a folder once its blob is gone, and the reverse': async ({ files }) => {
    for (const name of ['a', 'a/b/c', 'a/b', 'a']) {
      await files.save(name, name)
      await expectNames(files, [name])
      await files.delete(name)
    }
  },

  'refuses names that could climb or hide': async ({ files }) => {
    for (const name of [
      '',
      '.',
      '..',
      '../x',
      'a/../b',
      '/a',
      'a/',
      'a//b',
      'a\0',
      'a\r\nb',
      '\ud800',
      'é'.repeat(351),
    ]) {
      await refused(files.save(name, 'x'), 'invalid-blob-name')
      await refused(files.get(name), 'invalid-blob-name')
    }
    await expectNames(files, [])
  },

  'lists by a prefix that is plain text, in order and with sizes': async ({ files }) => {
    const names = ['a-b', 'a.b', 'a/b', 'a/c/d', 'a0', 'ab', 'b']
    const odd = ['B', 'p%', 'p%x', 'p_', 'p*', 'p\\', 'p./q', 'p..', 'p.x', 'p q', 'p+q', 'pé', 'p😀', 'p😀x', 'p/.x']
    await forEach(names, (name) => files.save(name, name))
    deepStrictEqual(
      await listed(files),
      names.map((name) => ({ name, size: name.length })),
    )
    await forEach(odd, (name) => files.save(name, ''))
    const all = [...names, ...odd]
    const prefixes = [...all, '', 'a', 'a/', 'a/c', 'a/c/', 'a/b/', 'A', 'p.', 'p./', 'p ', 'p+', 'p/.', 'none/']
    const startingWith = (prefix: string): string[] => all.filter((name) => name.startsWith(prefix))
    await forEach(prefixes, (prefix) => expectNames(files, startingWith(prefix), prefix))
  },

  'lists and purges past one page': async ({ files, pageSize, purge }) => {
    const names = Array.from({ length: pageSize + Math.min(pageSize, 50) + 1 }, (_, at) => `${at % 3}/${at}`)
    await forEach(names, (name) => files.save(name, ''))
    await expectNames(files, names)
    strictEqual(await purge('acme'), names.length)
    await expectNames(files, [])
  },

  'keeps the host and every tenant apart under one name': async ({ filesOf }) => {
    const owners = [null, ...oddTenants]
    await forEach(owners, (owner, at) => filesOf(owner).save('same', `${at}`))
    await filesOf('a').delete('same')
    await forEach(owners, async (owner, at) => {
      await expectNames(filesOf(owner), owner === 'a' ? [] : ['same'])
      if (owner !== 'a') strictEqual(await textOf(filesOf(owner), 'same'), `${at}`)
    })
  },

  'keeps the longest ids apart, or refuses them': async ({ filesOf }) => {
    const held = []
    for (const id of ['x'.repeat(256), `${'x'.repeat(255)}y`]) {
      if (await succeeds(filesOf(id).save('same', id), 'invalid-blob-name')) held.push(id)
    }
    for (const id of held) strictEqual(await textOf(filesOf(id), 'same'), id)
  },

  'purges a blob together with those below its name': async ({ files, purge }) => {
    const held = []
    for (const name of ['a', 'a/b', 'a/b/c']) {
      if (await succeeds(files.save(name, name), 'invalid-blob-name')) held.push(name)
    }
    strictEqual(await purge('acme'), held.length)
    for (const name of held) strictEqual(await files.exists(name), false, name)
  },

  'purges one tenant in one container, and spares all that looks like it': async ({ filesOf, purge, container }) => {
    const spared = [
      ...[null, '10', '1/x', `1/${container}`, '%', '_'].map((owner) => filesOf(owner)),
      filesOf('1', {}, `${container}0`),
    ]
    for (const files of [filesOf('1'), ...spared]) await files.save('a/b', 'x')
    strictEqual(await purge('1'), 1)
    await expectNames(filesOf('1'), [])
    for (const files of spared) await expectNames(files, ['a/b'])
  },

  'shares a shared container, and never purges it': async ({ filesOf, purge }) => {
    const shared = { multiTenant: false }
    await filesOf('acme', shared).save('logo', 'ours')
    for (const tenantId of ['acme', null]) strictEqual(await purge(tenantId, shared), 0)
    for (const tenantId of ['globex', null]) strictEqual(await textOf(filesOf(tenantId, shared), 'logo'), 'ours')
  },
}
