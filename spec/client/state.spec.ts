import { EventEmitter, once } from 'node:events'
import { join } from 'node:path'
import { gzipSync } from 'node:zlib'
import { expect } from 'chai'
import { build } from 'esbuild'
import express from 'express'
import { loadClientState } from 'tenantry/client'
import { rejects } from '../support/errors.js'
import { printedErrors, serving } from '../support/guarded-app.js'

const empty = { tenantId: null, principal: null, culture: null, permissions: [], settings: {}, features: {}, menu: [] }

describe('loadClientState', () => {
  const serve = serving(express)
  let url, answer
  const sending = (state) => (answer = (_req, res) => res.json({ ...empty, ...state }))
  const failureOf = (promise) =>
    promise.then(
      () => expect.fail('expected a rejection'),
      (error) => error,
    )
  beforeEach(async () => void ({ url } = await serve((app) => app.use((req, res) => answer(req, res)))))

  it('reads permissions and features, and refuses what it was not sent', async () => {
    sending({ permissions: ['read', 'write'], features: { reports: true, chat: false, seats: 5 } })
    const { permissions, features } = await loadClientState(url)
    const met = ['read', { allOf: ['read', { anyOf: ['erase', 'write'] }] }]
    const unmet = ['erase', 'constructor', { allOf: ['read', 'erase'] }, { allOf: [] }, { anyOf: [] }]
    expect([...met, ...unmet].filter(permissions.isGranted)).to.eql(met)
    expect(['reports', 'chat', 'seats', 'constructor'].filter(features.isEnabled)).to.eql(['reports'])
    expect(['seats', 'chat', 'toString'].map(features.getValue)).to.eql([5, false, undefined])
  })

  it('has a snapshot that stays as it was, and is replaced only by a change', async () => {
    sending({ tenantId: 'acme', permissions: ['read'], settings: { size: 1 }, features: { chat: true } })
    const state = await loadClientState(url)
    const { getSnapshot } = state
    const read = ({ tenantId, permissions, settings, features }) => [
      ...[tenantId, permissions.isGranted('read')],
      ...[settings.getInt('size'), settings.values.size, features.isEnabled('chat')],
    ]
    const [first, heard] = [getSnapshot(), []]
    state.subscribe(() => heard.push(getSnapshot()))
    await state.refresh()
    expect(getSnapshot()).to.equal(first)
    sending({ settings: { size: 2 } })
    await state.refresh()
    expect(heard).to.have.ordered.members([getSnapshot()])
    expect(read(first)).to.eql(['acme', true, 1, 1, true])
    expect([read(getSnapshot()), read(state)]).to.eql(Array(2).fill([null, false, 2, 2, false]))
  })

  it('times out while it waits for the token or a custom fetch, and sends nothing later', async () => {
    let [giveToken, sent] = [undefined, 0]
    const token = () => new Promise((resolve) => (giveToken = resolve))
    const fetch = () => new Promise(() => sent++)
    expect((await failureOf(loadClientState(url, { token, fetch, timeoutMs: 20 }))).code).to.equal('timeout')
    giveToken('late')
    expect((await failureOf(loadClientState(url, { fetch, timeoutMs: 20 }))).code).to.equal('timeout')
    expect(sent).to.equal(1)
  })

  it('converts settings strictly', async () => {
    const values = { zero: 0, text: '-42', half: 1.5, size: '10MB', blank: '', off: false, no: 'False', list: ['true'] }
    sending({ settings: values })
    const { settings } = await loadClientState(url)
    const readWith = (read) =>
      Object.keys(values).flatMap((name) => (read(name) === undefined ? [] : [[name, read(name)]]))
    expect(readWith(settings.getInt)).to.eql([
      ['zero', 0],
      ['text', -42],
    ])
    expect(readWith(settings.getBoolean)).to.eql([
      ['off', false],
      ['no', false],
    ])
    expect([settings.values, settings.get('blank'), settings.get('constructor')]).to.eql([values, '', undefined])
    expect(() => settings.get('list').push(1)).to.throw(TypeError)
  })

  it('sends the current token, the tenant and the culture', async () => {
    answer = (req, res) => res.json({ ...empty, settings: req.headers })
    let token = 'first'
    const { settings, refresh } = await loadClientState(url, { token: async () => token, tenantId: 'Ş', culture: 'tr' })
    expect(settings.values).to.include({
      authorization: 'Bearer first',
      'x-tenant-id': "UTF-8''%C5%9E",
      'accept-language': 'tr',
    })
    token = null
    await refresh()
    expect(settings.values).not.to.have.property('authorization')
  })

  it('tells subscribers of each change, past one that fails, until they unsubscribe', async () => {
    sending({})
    const [state, seen] = [await loadClientState(url), []]
    const stops = [() => expect.fail('a broken view'), ({ tenantId }) => seen.push(tenantId)].map(state.subscribe)
    await state.refresh()
    sending({ tenantId: 'acme' })
    expect(String(await printedErrors(state.refresh))).to.include('a broken view')
    for (const stop of stops) stop()
    sending({ tenantId: 'globex' })
    await state.refresh()
    expect([seen, state.tenantId]).to.eql([['acme'], 'globex'])
  })

  it('never lets a slow refresh undo a later one', async () => {
    sending({})
    const [state, events] = [await loadClientState(url), new EventEmitter()]
    answer = (_req, res) => events.emit('held', res)
    const slow = state.refresh()
    const [held] = await once(events, 'held')
    sending({})
    await state.refresh()
    held.json({ ...empty, permissions: ['admin'] })
    await slow
    expect(state.permissions.isGranted('admin')).to.equal(false)
  })

  it('rejects with a clear error, and keeps the state that it had', async () => {
    sending({ tenantId: 'acme' })
    const state = await loadClientState(url)
    const failures = [
      [(_req, res) => res.status(401).json({ code: 'invalid-token' }), { status: 401, code: 'invalid-token' }],
      [(_req, res) => res.status(502).send('<html>'), { status: 502, code: 'http-error' }],
      [(_req, res) => res.send('<html>Sign in'), { status: 200, code: 'invalid-response' }],
      [(_req, res) => res.json({ permissions: 'admin' }), { status: 200, code: 'invalid-response' }],
      [(_req, res) => res.sendStatus(204), { status: 204, code: 'invalid-response' }],
      [(_req, res) => res.destroy(), { status: 0, code: 'network-error' }],
    ]
    for (const [failure, expected] of failures) {
      answer = failure
      expect(await failureOf(state.refresh())).to.include(expected)
    }
    expect(state.tenantId).to.equal('acme')
    answer = () => undefined
    expect(await failureOf(loadClientState(url, { timeoutMs: 20 }))).to.include({ code: 'timeout' })
    await rejects(loadClientState(url, { tokn: 'x' }), 'invalid-definition', '"tokn"', 'token')
  })

  it('bundles for a browser to under 3 kB, gzipped', async () => {
    const contents = "import { loadClientState } from 'tenantry/client'; loadClientState('/state').then(console.log)"
    const stdin = { contents, resolveDir: join(import.meta.dirname, '../..') }
    const { outputFiles } = await build({ stdin, bundle: true, minify: true, platform: 'browser', write: false })
    expect(outputFiles[0].text).to.include('Loading the client state')
    expect(gzipSync(outputFiles[0].contents).length).to.be.below(3000)
  })
})
