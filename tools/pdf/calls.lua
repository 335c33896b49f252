-- An element with data-call="f(x)" becomes the Typst call #f(x)[its content]; see layout.typ.
-- Any other div or span leaves only its content.
local function unwrap(raw, close)
  return function(element)
    local call, content = element.attributes.call, element.content
    if call then
      content:insert(1, raw("typst", "#" .. call .. "["))
      content:insert(raw("typst", close))
    end
    return content
  end
end

Div = unwrap(pandoc.RawBlock, "]")
Span = unwrap(pandoc.RawInline, "];") -- the semicolon ends the call, whatever text follows

-- pandoc writes \operatorname{tr} as text and the bars of a norm as relations. Typst would put
-- spaces round both.
local function translate(formula)
  local typst = pandoc.write(pandoc.Pandoc(pandoc.Plain(formula)), "typst", { wrap_text = "none" })
  for name in formula.text:gmatch("\\operatorname{(%a+)}") do
    typst = typst:gsub('%f[%w"(]"' .. name .. '"', 'op("' .. name .. '")')
  end
  typst = typst:gsub("\\|", 'class("normal", bar.v)')
  typst = typst:gsub('%f[%w"]parallel%f[^%w."]', 'class("normal", bar.v.double)')
  return (typst:gsub("%s+$", ""))
end

local translated = {} -- most formulas are a symbol that comes again and again
function Math(formula)
  local key = formula.mathtype .. formula.text
  translated[key] = translated[key] or translate(formula)
  return pandoc.RawInline("typst", translated[key])
end
