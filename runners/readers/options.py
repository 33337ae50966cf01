"""What a user can say about a file to settle what the file leaves open."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, Field, field_validator

Kind = Literal["price", "temperature", "pv", "load"]
Mark = Literal["start", "middle", "end"]


class ReadOptions(BaseModel):
    """Each field is a flag of `bips series` and a key in a scenario's table for one input."""

    model_config = ConfigDict(frozen=True, extra="forbid", coerce_numbers_to_str=True, str_min_length=1)

    zone: str | None = Field(None, description="The bidding zone to take, such as DK2.")
    timezone: str | None = Field(None, description="The zone of times that state none: Europe/Oslo, UTC or UTC+1.")
    currency: str | None = Field(None, description="The currency to take, or that of a table that states none.")
    column: str | None = Field(None, description="The column of values, A+B for a sum, or A,B for homes.")
    time_column: str | None = Field(None, description="The column of times, or several, as in DATE,HOUR.")
    home_column: str | None = Field(None, description="The column that names each row's home or prosumer.")
    unit: str | None = Field(None, description="The values' unit: EUR/MWh, ct/kWh, W, kW, kWh (per interval), C, F.")
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(None, description="How to read 01/02/03: dmy, mdy or ymd.")
    decimal: Literal[".", ","] | None = Field(None, description="The decimal mark: '.' or ','.")
    stamps: Mark | None = Field(None, description="What a time marks: an interval's start, middle or end.")
    encoding: str | None = Field(None, description="The code page of a text file, such as cp1250.")
    sheet: str | None = Field(None, description="The sheet of a workbook.")
    sequence: str | None = Field(None, description="The auction to take where ENTSO-E lists two: 1 or 2.")
    station: str | None = Field(None, description="The weather station or location to take.")
    parameter: str | None = Field(None, description="The weather parameter to take, such as temp_dry.")
    peak_kw: float | None = Field(None, gt=0, allow_inf_nan=False, description="The PV system's size, to divide by.")
    typical_year: bool | None = Field(None, description="Repeat the file in other years. By default only PV does.")
    where: tuple[str, ...] | None = Field(None, description="Take the rows with COLUMN=VALUE, where * is any text.")
    cumulative: bool | None = Field(None, description="Whether the values are a meter's register, which counts up.")
    scale: float | None = Field(None, allow_inf_nan=False, description="A factor for the values, such as 0.1 or -1.")
    missing: str | tuple[str, ...] | None = Field(None, description="A mark for a missing value, such as -999.")
    time_format: str | None = Field(None, description="How times are spelt, as for strptime: %Y-%j %H.")

    def several(self, name: str) -> tuple[str, ...]:
        """The values of a flag that may be given more than once."""
        value = getattr(self, name)
        return (value,) if isinstance(value, str) else value or ()

    def extended(self, name: str, value: Any) -> "ReadOptions":
        """These options, with one more flag after them on the command line."""
        return type(self)(**{**dict(self), name: self.several(name) + value if isinstance(value, tuple) else value})

    @field_validator("where", mode="before")
    @classmethod
    def _one_or_several(cls, value: Any) -> Any:
        return [value] if isinstance(value, str) else value or None

    @field_validator("where")
    @classmethod
    def _conditions(cls, value: tuple[str, ...] | None) -> tuple[str, ...] | None:
        if any("=" not in condition for condition in value or ()):
            raise ValueError("write a condition as COLUMN=VALUE")
        return value

    @field_validator("missing")
    @classmethod
    def _one_spelling(cls, value: str | tuple[str, ...] | None) -> str | tuple[str, ...] | None:
        """One mark is the same setting with or without a list around it, so a study resumes under either."""
        return value[0] if isinstance(value, tuple) and len(value) == 1 else value or None

    @field_validator("scale")
    @classmethod
    def _not_zero(cls, value: float | None) -> float | None:
        if value == 0:
            raise ValueError("a factor of zero would erase the values")
        return value
