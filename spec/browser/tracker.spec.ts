import { readFile } from 'node:fs/promises'
import { expect } from 'chai'
import { strFromU8, unzipSync } from 'fflate'
import { eventually, startTracker } from '../examples/tracker-program.js'
import { byRole, menuLink, sees, settled, useConsole, violationsOf } from './browser.js'

const dialog = (page) => page.locator('dialog[open]').last()
const press = async (page, name, scope = page) => {
  await byRole(scope, 'button', name).click()
  await settled(page)
}
const answer = (page, name) => press(page, name, dialog(page))
const choose = async (page, name, label) => {
  await byRole(page, 'combobox', name).selectOption({ label })
  await settled(page)
}
const type = (page, label, text) => byRole(page, 'textbox', label).fill(text)
const submit = async (page, label, text, button) => {
  await type(page, label, text)
  await press(page, button)
}
const listed = (page, name) => byRole(page, 'list', name).locator('> li > div > strong').allInnerTexts()
const rowOf = (page, list, name) => byRole(page, 'list', list).locator('> li', { hasText: name })
const heading = (page) => page.locator('h1').innerText()
const notice = (page) => page.locator('.notice:visible').last().innerText()
const attach = async (page, name, buffer) => {
  await page.locator('input[type=file]').setInputFiles({ name, mimeType: 'text/plain', buffer })
  await press(page, 'Attach')
}
const downloaded = async (page, button) => {
  const [download] = await Promise.all([page.waitForEvent('download'), press(page, button)])
  return readFile(await download.path())
}
const writesOf = (page) => {
  const writes = []
  page.on('request', (request) => request.method() !== 'GET' && writes.push(request.method()))
  return writes
}

/** The second click comes after the page has answered the first, and lands on whatever is there by then. */
const slowDoubleClick = async (page, button) => {
  await button.hover()
  for (const clickCount of [1, 2]) {
    await page.mouse.down({ clickCount })
    await page.mouse.up({ clickCount })
    await settled(page)
  }
}

describe("the tracker's page", () => {
  const { open } = useConsole()
  let tracker
  before(async () => (tracker = await startTracker()))
  afterEach(() => tracker.stripe.trouble({}))
  after(() => tracker?.stop())

  const visitAs = async (user, tenant?, options = {}) => {
    const page = await open(tracker, undefined, '', { path: '/', ...options })
    await settled(page)
    await choose(page, 'Demo user', user)
    if (tenant) await choose(page, 'Tenant', tenant)
    return page
  }

  /** A tenant of Globex's owner, whose page the test opens. */
  const tenantNamed = async (name, options = {}, members = {}) => {
    const { id, owner } = await tracker.signUp(name, 'globex-owner')
    for (const [userId, role] of Object.entries(members)) await tracker.join(owner, userId, role)
    return { id, owner, page: await visitAs("Globex's owner", name, options) }
  }

  const looks = { light: {}, dark: { colorScheme: 'dark' }, narrow: { viewport: { width: 320, height: 700 } } }
  const dialogs = {
    Work: ['Share: Mobile app', 'Files: Mobile app'],
    People: ['Change role: Consultant to both', 'Members: Design'],
    Account: ['Erase tenant'],
  }
  for (const [look, options] of Object.entries(looks)) {
    it(`is accessible and fits its window: ${look}`, async () => {
      const page = await visitAs("Acme's owner", 'Acme', options)
      const check = async (name) => {
        if (process.env.SCREENSHOTS)
          await page.screenshot({ path: `${process.env.SCREENSHOTS}/tracker-${look}-${name.replace(/:.*/, '')}.png` })
        expect(await violationsOf(page), name).to.deep.equal([])
        expect(await page.evaluate('document.documentElement.scrollWidth - innerWidth'), name).to.be.at.most(0)
      }
      for (const [tab, buttons] of Object.entries(dialogs)) {
        await press(page, tab)
        await check(tab)
        for (const button of buttons) {
          await press(page, button)
          await check(button)
          await answer(page, 'Close')
        }
      }
    })
  }

  it('pages through the projects, with only the buttons that one may use', async () => {
    const page = await visitAs("Acme's owner", 'Acme')
    const first = await listed(page, 'Projects')
    await press(page, 'Next')
    expect(new Set([...first, ...(await listed(page, 'Projects'))]).size).to.equal(11)

    await choose(page, 'Demo user', "Acme's member")
    const buttonsOf = (name) => rowOf(page, 'Projects', name).getByRole('button').allInnerTexts()
    expect(await buttonsOf('Mobile app')).to.deep.equal(['Files', 'Finish', 'Share', 'Delete'])
    expect(await buttonsOf('Website relaunch')).to.deep.equal(['Files', 'Finish'])
    expect(await buttonsOf('Pricing page')).to.deep.equal(['Files'])
    for (const tab of ['Work', 'People', 'Account']) {
      await press(page, tab)
      expect(await byRole(page, 'button', /^(Invite|Make role|Remove.*|Upgrade to Pro|Export)$/).count()).to.equal(0)
    }

    await choose(page, 'Demo user', 'Consultant to both')
    expect(await listed(page, 'Projects')).to.have.length(4)
    await choose(page, 'Tenant', 'Globex')
    await page.reload()
    await sees(page, 'There are no projects that you can see.')
  })

  it("keeps the keyboard's place when a list is drawn again", async () => {
    const { page } = await tenantNamed('Keyboard')
    const focused = (label) => page.locator(`[aria-label="${label}"]:focus`).waitFor()
    await press(page, 'Finish: Get started')
    await focused('Reopen: Get started')
    await press(page, 'Share: Get started')
    await page.keyboard.press('Escape')
    await settled(page)
    await focused('Share: Get started')
    await page.keyboard.press('Enter')
    await answer(page, 'Close')
    await focused('Share: Get started')
  })

  describe('binds an action to its target, and runs it once', () => {
    const doubleClicks = { quick: (_page, button) => button.dblclick(), slow: slowDoubleClick }
    for (const [speed, doubleClick] of Object.entries(doubleClicks)) {
      it(`with a ${speed} double click`, async () => {
        const { page } = await tenantNamed(
          `First ${speed}`,
          { refusals: [403, 404] },
          { consultant: 'guest', 'acme-member': 'guest' },
        )
        const writes = writesOf(page)
        const twice = async (name, scope = page) => {
          await doubleClick(page, byRole(scope, 'button', name))
          await settled(page)
          return writes.splice(0)
        }
        await type(page, 'New project', 'Once')
        expect(await twice('Add project')).to.deep.equal(['POST'])
        expect(await twice('Finish: Once')).to.deep.equal(['PATCH'])

        await press(page, 'People')
        expect(await twice("Remove: Acme's member")).to.deep.equal([])
        expect(await twice('Remove', dialog(page))).to.deep.equal(['DELETE'])
        expect(await listed(page, 'Members')).to.deep.equal(['Consultant to both', "Globex's owner"])

        await press(page, 'New tenant')
        await type(page, 'Tenant name', `Second ${speed}`)
        expect(await twice('Sign up')).to.deep.equal(['POST'])
        await press(page, 'Account')
        await press(page, 'Erase tenant')
        await byRole(page, 'dialog', `Erase Second ${speed}?`).waitFor()
        expect(await twice('Erase everything')).to.deep.equal(['DELETE'])
        expect([await heading(page), await notice(page)]).to.deep.equal(['Welcome', `Second ${speed} is erased.`])
        const left = await byRole(page, 'combobox', 'Tenant').locator('option').allInnerTexts()
        expect(left)
          .to.include.members(['Globex', `First ${speed}`])
          .and.not.include(`Second ${speed}`)
      })
    }

    it('with Enter pressed again while the server is slow', async () => {
      const { page } = await tenantNamed('Slow')
      const [writes, held] = [writesOf(page), []]
      await page.route('**/api/projects', (route) => void held.push(route))
      await type(page, 'New project', 'Once')
      for (const key of ['Enter', 'Enter', 'Enter']) await page.keyboard.press(key)
      await page.unroute('**/api/projects')
      await Promise.allSettled(held.map((route) => route.continue()))
      await settled(page)
      expect([writes, await listed(page, 'Projects')]).to.deep.equal([['POST'], ['Once', 'Get started']])
    })

    it('when a co-owner has erased the tenant on screen', async () => {
      const { id, page } = await tenantNamed('Shared', { refusals: [403, 404] }, { consultant: 'owner' })
      await press(page, 'Account')
      await press(page, 'Erase tenant')
      await tracker.as('consultant', id).delete('/api/tenant').expect(204)
      await answer(page, 'Erase everything')
      expect(await notice(page)).to.equal('This tenant is gone, or you no longer belong to it.')
      expect([await heading(page), await dialog(page).count()]).to.deep.equal(['Welcome', 0])
      await tracker.as('globex-owner', 'globex').get('/api/projects').expect(200)
    })
  })

  describe('shows one tenant at a time', () => {
    it('after a project was unshared under an open page', async () => {
      const { id, owner } = await tracker.signUp('Unsharing', 'globex-owner')
      await tracker.join(owner, 'consultant', 'member')
      const path = `/api/projects/${await tracker.addProject(owner, 'Fleeting')}/shares`
      const subject = { userId: 'consultant' }
      await owner.put(path).send({ relation: 'viewer', subject }).expect(204)
      const page = await visitAs('Consultant to both', 'Unsharing', { refusals: [403] })
      await owner.put(path).send({ subject }).expect(204)
      await press(page, 'Files: Fleeting')
      await sees(dialog(page), 'You are not allowed to do that, or it is no longer there.')
      await answer(page, 'Close')
      expect(await listed(page, 'Projects')).to.deep.equal([])

      await choose(page, 'Tenant', 'Globex')
      await submit(page, 'New project', 'For Globex', 'Add project')
      expect([await heading(page), await listed(page, 'Projects')]).to.deep.equal(['Globex', ['For Globex']])
      expect((await tracker.as('consultant', id).get('/api/projects')).body.items).to.deep.equal([])
    })

    it("while the last one's answer is late, and the next one's is missing", async () => {
      const page = await visitAs('Consultant to both', 'Globex', { refusals: ['net::ERR_FAILED'] })
      const late = new Promise((resolve) => page.route('**/api/projects?*', resolve, { times: 1 }))
      await byRole(page, 'combobox', 'Tenant').selectOption({ label: 'Acme' })
      const route = await late
      await page.route('**/api/projects?*', (route) => route.abort())
      await choose(page, 'Tenant', 'Globex')
      await Promise.all([page.waitForEvent('requestfinished'), route.continue()])
      await settled(page)
      await sees(byRole(page, 'region', 'Projects'), 'The tracker cannot be reached.')
      expect([await heading(page), await listed(page, 'Projects')]).to.deep.equal(['Globex', []])
    })
  })

  it('asks before it removes anything, and names it and its tenant', async () => {
    const { id, owner } = await tracker.signUp('Careful', 'globex-owner')
    await tracker.join(owner, 'consultant', 'guest')
    await tracker.invite(owner, 'friend', 'guest').expect(201)
    await owner
      .put(`/api/projects/${await tracker.addProject(owner, 'Plans')}/files/a.txt`)
      .send('Text')
      .expect(201)
    await owner.post('/api/billing/upgrade').expect(200)
    await owner.post('/api/teams').send({ name: 'Crew' }).expect(204)
    await owner
      .post('/api/roles')
      .send({ name: 'temp', allow: ['people:view'] })
      .expect(204)
    await owner.post('/api/keys').send({ name: 'CI', scope: 'projects.read' }).expect(201)
    const page = await visitAs("Globex's owner", 'Careful')
    const writes = writesOf(page)
    const confirm = async (button, question) => {
      await press(page, button)
      await press(page, 'Close', byRole(page, 'dialog', question))
      expect(writes, button).to.deep.equal([])
      await press(page, button)
      await answer(page, button.split(':')[0])
      expect([writes.splice(0).length, await byRole(page, 'button', button).count()], button).to.deep.equal([1, 0])
    }
    await press(page, 'Files: Plans')
    await confirm('Delete: a.txt', 'Delete a.txt from Plans at Careful?')
    await answer(page, 'Close')
    await confirm('Delete: Plans', 'Delete Plans from Careful?')
    await confirm('Cancel subscription', 'Cancel the subscription of Careful?')
    await press(page, 'People')
    await confirm('Remove: Consultant to both', 'Remove Consultant to both from Careful?')
    await confirm('Withdraw: friend@example.com', 'Withdraw the invitation of friend@example.com to Careful?')
    await confirm('Delete: Crew', 'Delete the team Crew from Careful?')
    await confirm('Delete: temp', 'Delete the role temp from Careful?')
    await press(page, 'Account')
    await confirm('Revoke: CI', 'Revoke CI at Careful?')
    expect(await tracker.stripe.statusesOf(id)).to.deep.equal(['canceled'])
  })

  it('lowers a share and a role, and lets a member leave a team', async () => {
    const { page } = await tenantNamed('Lowering', { refusals: [409] }, { consultant: 'member' })
    await press(page, 'Share: Get started')
    for (const relation of ['editor', 'viewer']) {
      await choose(page, 'With', 'Consultant to both')
      await choose(page, 'As', relation)
      await answer(page, 'Share')
      expect(await byRole(page, 'list', 'Shares').locator('small').allInnerTexts()).to.deep.equal([relation])
    }
    await sees(page, "It can be seen by Consultant to both and Globex's owner.")
    await answer(page, 'Close')

    await press(page, 'People')
    await submit(page, 'Role name', 'guest', 'Make role')
    expect(await notice(page)).to.equal('There is already a role named guest.')
    await press(page, 'Change role: Consultant to both')
    await byRole(page, 'checkbox', 'member').uncheck()
    await byRole(page, 'checkbox', 'guest').check()
    await answer(page, 'Save')
    expect(await rowOf(page, 'Members', 'Consultant').locator('small').innerText()).to.equal('guest')

    await submit(page, 'Team name', 'Crew', 'Make team')
    await press(page, 'Members: Crew')
    await choose(page, 'Member', 'Consultant to both')
    await answer(page, 'Add')
    await answer(page, 'Close')
    await choose(page, 'Demo user', 'Consultant to both')
    await press(page, 'People')
    await press(page, 'Leave: Crew')
    await answer(page, 'Leave')
    await sees(rowOf(page, 'Teams', 'Crew'), 'Nobody yet')
    await choose(page, 'Demo user', "Globex's owner")
    expect(await listed(page, 'Activity')).to.include.members([
      'Consultant to both left the team Crew',
      'Consultant to both joined the team Crew',
    ])
  })

  it('says what became of a subscription', async () => {
    const { id, owner, page } = await tenantNamed('Paying')
    for (const step of ['upgrade', 'cancel']) await owner.post(`/api/billing/${step}`)
    const plan = () => byRole(page, 'region', 'Plan').locator('.badge').innerText()
    await tracker.stripe.trouble({ declineCards: true, loseEvents: true })
    await press(page, 'Upgrade to Pro')
    expect([await plan(), await notice(page)]).to.deep.equal([
      'Free',
      'The first payment has not gone through. The subscription starts when it does.',
    ])
    await press(page, 'Cancel subscription')
    await answer(page, 'Cancel subscription')
    await tracker.stripe.trouble({ loseEvents: true })
    await press(page, 'Upgrade to Pro')
    expect([await plan(), await notice(page)]).to.deep.equal(['Pro', 'Thank you. Paying is on Pro.'])

    await tracker.stripe.trouble({})
    await tracker.stripe.setStatus(id, 'past_due')
    await eventually(async () => expect((await owner.get('/api/billing')).body.status).to.equal('past_due'))
    await page.reload()
    await sees(page, 'The last payment failed.')
    expect([await plan(), await byRole(page, 'button', 'Upgrade to Pro').count()]).to.deep.equal(['Pro', 0])
  })

  it("refuses in a user's words, and shows what is there now", async () => {
    const { owner, page } = await tenantNamed('Refusing', { refusals: [401, 403, 409] })
    await press(page, 'Files: Get started')
    for (const text of ['First', 'Second']) await attach(page, 'a.txt', Buffer.from(text))
    expect(await notice(page)).to.match(/^This project already has a file of that name\./)
    await answer(page, 'Close')

    const [{ id }] = (await owner.get('/api/projects')).body.items
    await sees(page, '1 of unlimited')
    await owner.delete(`/api/projects/${id}`).expect(204)
    await press(page, 'Finish: Get started')
    expect(await notice(page)).to.equal('You are not allowed to do that, or it is no longer there.')
    expect(await listed(page, 'Projects')).to.deep.equal([])
    for (const meter of ['0 of unlimited', '0 bytes of 100 MB']) await sees(page, meter)

    const spoil = (route) => route.continue({ headers: { ...route.request().headers(), authorization: 'Bearer x' } })
    await page.route('**/api/projects', spoil)
    await submit(page, 'New project', 'Kept', 'Add project')
    expect(await notice(page)).to.equal('Your session has ended.')
    expect(await byRole(page, 'textbox', 'New project').inputValue()).to.equal('Kept')
  })

  it('offers the upgrade at a limit, and goes on after it', async () => {
    const page = await visitAs("Acme's owner", 'Acme', { refusals: [429] })
    await press(page, 'People')
    for (const name of ['fifth', 'sixth']) {
      await choose(page, 'Role', 'guest')
      await submit(page, 'Email address', `${name}@example.com`, 'Invite')
    }
    await sees(dialog(page), 'Every seat is taken.')
    await answer(page, 'Close')
    await press(page, 'Work')
    await press(page, 'Files: Mobile app')
    await attach(page, 'large.txt', Buffer.alloc(1_200_000))
    await sees(dialog(page), 'There is no room for this file.')
    await answer(page, 'Upgrade to Pro')
    await press(page, 'Attach')
    expect(await listed(page, 'Files')).to.deep.equal(['large.txt'])
    await answer(page, 'Close')
    for (const text of ['1.2 MB of 100 MB', '5 of 10']) await sees(page, text)
  })

  it("goes from sign-up through an invitation to erasure, and shows users' text as text", async () => {
    const text = `<img src=x onerror="alert('#?%')">`
    const page = await visitAs('Newcomer', undefined, { refusals: [403, 404, 409] })
    await press(page, 'New tenant')
    await submit(page, 'Tenant name', text, 'Sign up')
    await sees(page, 'Pro trial, 14 days left')
    expect(await heading(page)).to.equal(text)

    await press(page, 'People')
    await submit(page, 'Role name', text, 'Make role')
    await choose(page, 'Role', text)
    await submit(page, 'Email address', 'consultant@example.com', 'Invite')
    const link = new URL(await page.getByLabel('Send them this link.').inputValue())
    const invited = await visitAs("Acme's member", undefined, { path: link.pathname + link.hash, refusals: [403] })
    await press(invited, 'Accept')
    expect(await notice(invited)).to.match(/^This invitation is for another address\./)
    await choose(invited, 'Demo user', 'Consultant to both')
    await press(invited, 'Accept')
    expect([await heading(invited), invited.url()]).to.deep.equal([text, `${tracker.origin}/`])

    await submit(page, 'Team name', text, 'Make team')
    await press(page, `Members: ${text}`)
    await choose(page, 'Member', 'Consultant to both')
    await answer(page, 'Add')
    await answer(page, 'Close')
    await press(page, 'Work')
    await submit(page, 'New project', text, 'Add project')
    await press(page, `Share: ${text}`)
    await choose(page, 'With', `Team ${text}`)
    await choose(page, 'As', 'viewer')
    await answer(page, 'Share')
    await answer(page, 'Close')
    await press(page, `Files: ${text}`)
    await attach(page, text, Buffer.from('Minutes'))
    expect(String(await downloaded(page, `Download: ${text}`))).to.equal('Minutes')
    await answer(page, 'Close')
    expect(await listed(page, 'Activity')).to.include(`Project created: ${text}`)
    expect(await page.locator('img').count()).to.equal(0)
    await invited.reload()
    await rowOf(invited, 'Projects', text).waitFor()

    await press(page, 'Account')
    await press(page, 'Leave tenant')
    await answer(page, 'Leave tenant')
    expect(await notice(page)).to.match(/^A tenant needs an owner\./)
    const [records, file] = Object.values(unzipSync(await downloaded(page, 'Export'))).map((one) => strFromU8(one))
    expect([records.includes(JSON.stringify(text)), file]).to.deep.equal([true, 'Minutes'])
    await press(page, 'Erase tenant')
    await answer(page, 'Erase everything')
    await sees(page, 'You belong to no tenant yet.')
  })

  it('shows a new API key once', async () => {
    const { page } = await tenantNamed('Keys')
    await press(page, 'Account')
    await choose(page, 'It may', 'Read projects')
    await submit(page, 'Key name', 'CI', 'Make key')
    const [, secret] = /Bearer (\S+)'/.exec(await page.getByLabel('Copy the key now.').inputValue())
    await tracker.bearing(secret).get('/api/projects').expect(200)
    await sees(page, `…${secret.slice(-4)}`)
    for (const tab of ['Work', 'Account']) await press(page, tab)
    expect([await listed(page, 'API keys'), await page.locator('textarea').count()]).to.deep.equal([['CI'], 0])
  })

  it('shows a banner throughout a support visit, which the tenant sees', async () => {
    const { page: tenant } = await tenantNamed('Helped')
    const page = await visitAs("The service's operator", undefined, { refusals: [401] })
    await press(page, 'Visit: Helped')
    await choose(page, 'As', "Globex's owner")
    await submit(page, 'Reason', 'Ticket 7', 'Start visit')
    await press(page, 'Finish: Get started')
    await page.reload()
    await press(page, 'People')
    await sees(byRole(page, 'region', 'Support visit'), "You act as Globex's owner until")
    expect(await byRole(page, 'button', /^(Invite|Account)$/).count()).to.equal(0)
    expect(await violationsOf(page)).to.deep.equal([])

    await press(tenant, 'Account')
    expect(await listed(tenant, 'API keys')).to.deep.equal(["Support visit by The service's operator"])
    await press(page, 'End visit')
    expect(await heading(page)).to.equal('Support')
    await press(tenant, 'Work')
    await sees(rowOf(tenant, 'Activity', 'Project finished'), "The service's operator as Globex's owner")
    expect(await listed(tenant, 'Activity')).to.include('Support visit: Ticket 7')
    await press(tenant, 'Account')
    expect(await listed(tenant, 'API keys')).to.deep.equal([])
  })

  it('ends a support visit on screen when the tenant revokes it', async () => {
    const { id, owner } = await tracker.signUp('Private')
    const start = tracker.as('operator').post(`/api/support/${id}/visits`)
    const visit = (await start.send({ userId: 'newcomer', reason: 'Ticket 9' }).expect(201)).body
    const page = await open(tracker, undefined, '', { path: `/#visit=${visit.secret}`, refusals: [401] })
    await settled(page)
    expect([await heading(page), page.url()]).to.deep.equal(['Private', `${tracker.origin}/`])
    await owner.delete(`/api/keys/${visit.id}`).expect(204)
    await byRole(page, 'button', 'Finish: Get started').click()
    await byRole(page, 'button', 'Back to Support').waitFor()
    expect(await listed(page, 'Projects')).to.deep.equal([])
    await press(page, 'Back to Support')
    expect(await heading(page)).to.equal('Support')
  })

  it('takes a support visit that was started in the console', async () => {
    const { id } = await tracker.signUp('Entered')
    const admin = await open(tracker, undefined, '', { path: `/admin/#token=${tracker.tokenOf('operator')}` })
    await menuLink(admin, 'Support access').click()
    await press(admin, 'Enter as a user')
    for (const [label, text] of Object.entries({ 'Tenant id': id, 'User id': 'newcomer', Reason: 'Ticket 8' }))
      await dialog(admin).getByLabel(label).fill(text)
    await answer(admin, 'Start the visit')
    await admin.goto(await byRole(admin, 'link', 'Open the application').evaluate((link) => link.href))
    await sees(byRole(admin, 'region', 'Support visit'), 'You act as Newcomer until')
    await settled(admin)
    expect([await heading(admin), await byRole(admin, 'button', 'Upgrade to Pro').count()]).to.deep.equal([
      'Entered',
      0,
    ])
  })

  it('opens the console as the same user', async () => {
    const consoleOf = async (user) => {
      const page = await visitAs(user, undefined, { refusals: [403] })
      await byRole(page, 'link', 'Admin console').click()
      return page
    }
    await menuLink(await consoleOf("The service's operator"), 'Tenants').waitFor()
    const page = await consoleOf("Acme's owner")
    await menuLink(page, 'Members').click()
    await sees(page, 'consultant')
  })
})
