"""One panel's series and shunt resistance, while a converter tracks its peak."""
