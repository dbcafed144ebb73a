import { expect } from 'chai'
import { byRole, input, press, rowsOf, sees, settled, useConsole, visit } from './browser.js'
import { startWorkspace } from './workspace.js'

const apollo = { tenantId: 'acme', type: 'project', id: 'apollo' }

describe('records in the console', () => {
  const { start, open } = useConsole(startWorkspace)

  it('finds a record by its name, and shows who can reach it and why', async () => {
    const page = await open(await start(), 'admin', 'shares')
    await input(page, 'Find a project').fill('moon')
    await page.keyboard.press('Enter')
    await byRole(page, 'heading', 'Project Moon landing').waitFor()
    const [blocked, editor, viewer] = await rowsOf(page, 'Shares')
    expect([blocked, editor]).to.deep.equal([
      'User eve blocked No end Remove',
      'Each member of team design editor No end Remove',
    ])
    expect(viewer).to.match(/^Role member viewer Until \d/)
    expect(await rowsOf(page, 'Members with a relation')).to.deep.equal([
      'bob editor viewer edit view See why',
      'eve viewer blocked See why',
    ])
    await byRole(page, 'link', 'See why for bob').click()
    await sees(byRole(page, 'list', 'Path'), 'member of team design')
  })

  it('shares with a member, a group and everyone, and removes a share after asking', async () => {
    const app = await start()
    await app.recordManager.share(apollo, 'editor', { userId: 'ada' })
    const page = await open(app, 'admin', 'shares?type=project&id=lander')
    const share = async (relation, kind, choose) => {
      await press(page, 'New share')
      await input(page, 'As').selectOption(relation)
      await input(page, 'With').selectOption(kind)
      await choose()
      await press(page, 'Share')
      await page.getByRole('dialog').waitFor({ state: 'detached' })
    }
    await share('editor', 'user', async () => {
      await press(page, 'Share')
      await sees(page, 'Choose a user.')
      await press(page, 'ada')
    })
    await share('editor', 'team#member', async () => {
      await input(page, 'Find or enter a team').fill('design')
      await press(page, 'Choose the team “design”')
    })
    await share('viewer', 'everyone', () => input(page, 'Ends').selectOption('7 days'))
    await sees(page, /^Until \d/)
    await sees(byRole(page, 'region', 'Members with a relation'), 'eve')
    const stored = () => app.recordManager.sharesOf({ ...apollo, id: 'lander' })
    expect((await stored()).map(({ subject }) => subject)).to.have.deep.members([
      { userId: 'ada' },
      { type: 'team', id: 'design', relation: 'member' },
      { everyone: true },
    ])

    await press(page, 'Remove User ada as editor')
    await press(page, 'Cancel')
    expect(await stored()).to.have.length(3)
    await press(page, 'Remove Everyone in the tenant as viewer')
    await byRole(page, 'button', 'Remove share').dblclick()
    await byRole(page, 'rowheader', 'eve').waitFor({ state: 'detached' })
    expect(await stored()).to.have.length(2)
  })

  it('says why an administrator who may not share a record is refused', async () => {
    const app = await start()
    const page = await open(app, 'admin', 'shares?type=project&id=apollo', { refusals: [403] })
    await press(page, 'Remove Role member as viewer')
    await press(page, 'Remove share')
    await sees(page.getByRole('alert'), /"(project:)?edit"/)
    expect(await app.recordManager.sharesOf(apollo)).to.have.length(3)
  })

  it("says that a record does not exist, also if it is another tenant's", async () => {
    const page = await open(await start(), 'admin', '', { refusals: [404] })
    await settled(page)
    for (const id of ['gemini', 'venus']) {
      await visit(page, `shares?type=project&id=${id}`)
      await sees(page.getByRole('alert'), `There is no project "${id}"`)
      expect(await page.getByRole('main').innerText()).to.not.match(/not shared|New share|Globex/)
    }
  })

  it('pages through those who can reach a record, and leaves out no one and no relation', async () => {
    const app = await start()
    await app.featureManager.set({ tenantId: 'acme' }, 'seats', 100)
    const users = Array.from({ length: 60 }, (_, at) => `u${at + 10}`)
    for (const userId of users) await app.members.add({ tenantId: 'acme', userId }, ['member'])
    await app.recordManager.share(apollo, 'editor', { userId: 'u69' })
    const page = await open(app, 'admin', 'shares?type=project&id=apollo')
    const rows = await rowsOf(page, 'Members with a relation')
    await press(page, 'Next page')
    rows.push(...(await rowsOf(page, 'Members with a relation')))
    expect(rows.slice(2)).to.deep.equal(
      users.map((user) => `${user} ${user === 'u69' ? 'editor viewer edit' : 'viewer'} view See why`),
    )
  })

  it('answers for every relation, and draws the path that grants or refuses one', async () => {
    const page = await open(await start(), 'admin', 'shares?type=project&id=apollo', { refusals: [404] })
    await byRole(page, 'link', "Check someone's access").click()
    const explain = async (id, user) => {
      await input(page, 'Record id').fill(id)
      await input(page, 'User id').fill(user)
      await press(page, 'Explain')
      await settled(page)
    }
    const pathOf = async (id, user) => {
      await explain(id, user)
      await press(page, /^view /)
      await settled(page)
      const steps = await byRole(page, 'list', 'Path').getByRole('listitem').allInnerTexts()
      return [await page.getByRole('heading', { level: 2 }).innerText(), ...steps].join(' ').replace(/\s+/g, ' ')
    }
    expect(await pathOf('lander', 'bob')).to.match(
      /^Allowed view of project Descent stage.*editor of project Moon landing.*member of team design.*"bob"\. Share$/,
    )
    const relations = await byRole(page, 'list', 'Relations').innerText()
    expect(relations.replace(/\s+/g, ' ')).to.equal('parent No editor No viewer No blocked No edit Yes view Yes')
    expect(await pathOf('apollo', 'eve')).to.match(/^Refused view of project Moon landing.*Exception.*the user "eve"/)
    await explain('gemini', 'bob')
    await sees(page.getByRole('alert'), 'There is no project "gemini"')
  })

  it('shows markup in members, shares, paths, keys and logs as text', async () => {
    const text = `<b data-injected>"x" & 'y'</b>/?#%`
    const app = await start()
    await app.members.add({ tenantId: 'acme', userId: text }, [text])
    await app.recordManager.share({ tenantId: 'acme', type: 'team', id: text }, 'member', { userId: text })
    await app.apiKeys.create({ tenantId: 'acme', name: text, roles: [text] })
    const page = await open(app, 'admin')
    const query = new URLSearchParams({ type: 'team', id: text, relation: 'member', user: text })
    for (const place of ['members?', 'shares?', 'why?tab=record&', 'keys?', 'audit?', 'events?']) {
      await visit(page, place + query)
      expect(await page.getByRole('main').innerText(), place).to.include(text)
      expect(await page.locator('[data-injected], [style], [role="alert"]').count(), place).to.equal(0)
    }
  })
})
